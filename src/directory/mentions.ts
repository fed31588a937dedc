import { fold } from "../scim/compare.ts";

/**
 * Text as its folded words, with a space around each. The request log keeps this of every entry, so that an erasure
 * finds a name as whole words, however it was escaped or capitalised.
 */
export function wordsOf(text: string): string {
  const words = fold(text.replace(/&(?:amp|lt|gt|quot|#\d+);/g, " ")).match(/[\p{L}\p{M}\p{N}]+/gu);
  return words ? ` ${words.join(" ")} ` : "";
}
