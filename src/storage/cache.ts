/** An isolate's memory is shared by all its requests, so what it keeps is bounded, in characters of JSON. */
const MEMORY_BUDGET = 4_000_000;
/** KV's shortest lifetime. */
const MIN_SECONDS = 60;

class Memory {
  readonly #entries = new Map<string, { value: unknown; size: number }>();
  #size = 0;

  get(key: string): unknown {
    return this.#entries.get(key)?.value;
  }

  set(key: string, value: unknown, size: number): void {
    this.delete(key);
    this.#entries.set(key, { value, size });
    this.#size += size;
    for (const oldest of this.#entries.keys()) {
      if (this.#size <= MEMORY_BUDGET) break;
      this.delete(oldest);
    }
  }

  delete(key: string): void {
    this.#size -= this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }
}

const memories = new WeakMap<KVNamespace, Memory>();

/** KV with isolate memory in front. It may be stale and may forget, and it never fails a request. */
export class Cache {
  readonly #kv: KVNamespace;
  readonly #memory: Memory;
  readonly #defer: (work: Promise<unknown>) => void;

  constructor(kv: KVNamespace, defer: (work: Promise<unknown>) => void) {
    this.#kv = kv;
    this.#memory = memories.get(kv) ?? new Memory();
    this.#defer = defer;
    memories.set(kv, this.#memory);
  }

  async get<Value>(key: string): Promise<Value | undefined> {
    const remembered = this.#memory.get(key);
    if (remembered !== undefined) return remembered as Value;
    try {
      const text = await this.#kv.get(key);
      if (text === null) return undefined;
      const value = JSON.parse(text);
      this.#memory.set(key, value, key.length + text.length);
      return value;
    } catch {
      return undefined;
    }
  }

  put(key: string, value: unknown, seconds: number): void {
    const text = JSON.stringify(value);
    this.#memory.set(key, value, key.length + text.length);
    this.#later(() => this.#kv.put(key, text, { expirationTtl: Math.max(MIN_SECONDS, Math.ceil(seconds)) }));
  }

  drop(key: string): void {
    this.#memory.delete(key);
    this.#later(() => this.#kv.delete(key));
  }

  #later(write: () => Promise<void>): void {
    this.#defer(
      Promise.resolve()
        .then(write)
        .catch(() => undefined),
    );
  }
}
