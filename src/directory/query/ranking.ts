import { order } from "../../scim/compare.ts";
import type { Position } from "./order.ts";

/** About how much of the heap the kept keys may take. */
const MOST_BYTES = 16_000_000;
const bytesOf = ({ key }: Position): number => 70 + (typeof key === "string" ? 2 * key.length : 0);

/** As SQLite has them: numbers, then text, then the blob that stands for a missing value. */
const classOf = (key: Position["key"]): number => (key === null ? 2 : typeof key === "string" ? 1 : 0);

function compare(a: Position, b: Position): number {
  return classOf(a.key) - classOf(b.key) || order(a.key ?? 0, b.key ?? 0) || a.seq - b.seq;
}

/** The first of many resources in an order, put together from sorted runs. */
export class Ranking {
  best: Position[] = [];
  /** How many are kept. It falls below what was wanted if their keys do not fit in memory. */
  size: number;
  isCutShort = false;
  readonly #sign: number;
  #bytes = 0;

  constructor(wanted: number, isDescending: boolean) {
    this.size = wanted;
    this.#sign = isDescending ? -1 : 1;
  }

  /** A run is far shorter than a deep ranking, so each of its keys is placed by halving. */
  add(run: Position[]): void {
    const merged: Position[] = [];
    let old = 0;
    for (const fresh of run) {
      for (const end = this.#placeOf(fresh, old); old < end; ) merged.push(this.best[old++] as Position);
      merged.push(fresh);
      this.#bytes += bytesOf(fresh);
    }
    this.best = merged.concat(this.best.slice(old));
    while (this.best.length > this.size) this.#dropLast();
    while (this.#bytes > MOST_BYTES) {
      this.#dropLast();
      [this.size, this.isCutShort] = [this.best.length, true];
    }
  }

  #placeOf(fresh: Position, from: number): number {
    let [low, high] = [from, this.best.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#sign * compare(this.best[middle] as Position, fresh) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #dropLast(): void {
    this.#bytes -= bytesOf(this.best.pop() as Position);
  }
}
