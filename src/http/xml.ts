import { DOMImplementation, DOMParser, type Document, type Element, XMLSerializer } from "@xmldom/xmldom";
import { HttpError, malformed } from "./errors.ts";
import { MAX_DEPTH } from "./json.ts";
import { readText } from "./text.ts";

/** A DOM takes far more memory than its text. This many tags are enough for the largest resource. */
const MAX_TAGS = 100_000;

export async function readXml(request: Request): Promise<Element> {
  return parseXml(await readText(request, declaredEncoding));
}

export function declaredEncoding(bytes: Uint8Array): string | undefined {
  return /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)/i.exec(String.fromCharCode(...bytes.subarray(0, 200)))?.[1];
}

/** The root element of a well-formed document with no DOCTYPE. */
export function parseXml(text: string): Element {
  if (text.split("<", MAX_TAGS + 2).length > MAX_TAGS + 1)
    throw new HttpError(413, "tooMany", `XML may have at most ${MAX_TAGS} tags.`);
  const noDoctype = malformed("XML with a DOCTYPE is not accepted.");
  let place = "";
  let document: Document;
  try {
    document = new DOMParser({
      // The library's default is XML 1.1's, which would also turn U+0085 and U+2028 into line feeds.
      normalizeLineEndings: (source) => source.replace(/\r\n?/g, "\n"),
      onError(_level, message, { locator }) {
        if (message.startsWith("Unicode replacement character")) return;
        if (locator?.lineNumber) place = ` (line ${locator.lineNumber} column ${locator.columnNumber})`;
        throw new Error("not well formed");
      },
    }).parseFromString(text.trimStart(), "application/xml");
  } catch {
    // The parser's own message quotes the document, which may hold a password.
    throw /<!DOCTYPE/i.test(text) ? noDoctype : malformed(`The XML is not well formed${place}.`);
  }
  if (document.doctype) throw noDoctype;
  if (!document.documentElement) throw malformed("The XML has no root element.");
  checkDepth(document.documentElement, 1);
  return document.documentElement;
}

function checkDepth(element: Element, depth: number): void {
  if (depth > MAX_DEPTH) throw malformed(`XML may be nested at most ${MAX_DEPTH} deep.`);
  for (const child of childrenOf(element)) checkDepth(child, depth + 1);
}

export function childrenOf(element: Element): Element[] {
  return [...element.childNodes].filter((node): node is Element => node.nodeType === node.ELEMENT_NODE);
}

/** An element to be written: its name, its attributes, and its text or its children. */
export type Tag = [name: string, attributes: Record<string, string>, content?: string | Tag[]];

/** XML 1.0 has no way to write most control characters. */
const writable = (text: string): string => text.replace(/[^\t\n\r -\uFFFD\u{10000}-\u{10FFFF}]/gu, "\uFFFD");

export function writeXml(root: Tag): string {
  const document = new DOMImplementation().createDocument(null, "");
  const build = ([name, attributes, content = []]: Tag): Element => {
    const element = document.createElement(name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, writable(value));
    const children = typeof content === "string" ? [document.createTextNode(writable(content))] : content.map(build);
    for (const child of children) element.appendChild(child);
    return element;
  };
  // A carriage return survives parsing only as a reference.
  return new XMLSerializer().serializeToString(build(root)).replaceAll("\r", "&#13;");
}

export const XML_DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n';
