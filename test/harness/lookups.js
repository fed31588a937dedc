/** The `value` of the row `l` of `lookups`, without the block that a word starts with, if that is its resource's. */
export const LOOKUP_VALUE =
  "iif(l.attribute = 'words' and l.value like printf('%03x%%', l.resource_seq >> 10), substr(l.value, 4), l.value)";
