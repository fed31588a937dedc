import type { LinkChange } from "../../scim/edit/draft.ts";
import type { JsonObject } from "../../scim/json.ts";

// About what each thing takes up in the database, with its share of the indexes.

export const BYTES = {
  resource: 600,
  event: 400,
  loggedRequest: 300,
  membership: 30,
  memberInEvent: 62,
  targetEntry: 350,
  targetMember: 200,
};

/** A document is stored once as it is, and once, larger, for searching. */
const COPIES = 2.5;

export const bytesOf = (document: JsonObject): number => Buffer.byteLength(JSON.stringify(document));

/** What a write adds, given the document's size before and after. A creation has no `before`, and a change of members alone no `after`. */
export function addedBytes({ before, after, links }: { before?: number; after?: number; links?: LinkChange }): number {
  const row =
    after === undefined ? 0 : before === undefined ? BYTES.resource + COPIES * after : COPIES * (after - before);
  const event = after === undefined ? 0 : BYTES.event + after;
  // A replacement mostly names those who are members already. The daily count finds the others.
  const members = !links || (links.replace && before !== undefined) ? 0 : links.add.size;
  return Math.max(0, row) + event + (links ? BYTES.event : 0) + members * (BYTES.membership + BYTES.memberInEvent);
}

/** What it takes the isolate to prepare the write of a document, in units of work. */
export const workToWrite = (bytes: number): number => 5 + bytes / 20;
