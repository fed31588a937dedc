/** A stored time, which is in milliseconds since 1970, as replies show it. */
export function isoOrNull(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}
