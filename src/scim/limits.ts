export const LIMITS = {
  resourceBytes: 256 * 1024,
  filterLength: 4096,
  filterTerms: 200,
  filterDepth: 16,
  patchOperations: 10_000,
  /** List values that one PATCH may examine, which bounds the product of operations, values and filter terms. */
  patchComparisons: 50_000_000,
  bulkOperations: 250,
  bulkPasswords: 25,
  defaultPageSize: 100,
  maxPageSize: 1000,
  cursorSeconds: 24 * 60 * 60,
} as const;
