/** By nearest rank. */
const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];

export const median = (values) => percentile(values, 0.5);

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const summary = (values) => ({ median: median(values), p95: percentile(values, 0.95) });
