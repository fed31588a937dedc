import { HttpError } from "../http/errors.ts";

const LIMITS = {
  CREDENTIAL_LIMIT: { seconds: 10, detail: "This credential has made too many requests." },
  FAILURE_LIMIT: { seconds: 10, detail: "Too many requests from this address have failed to authenticate." },
  SIGN_IN_LIMIT: { seconds: 60, detail: "There have been too many attempts to sign in from this address." },
};

type Limit = keyof typeof LIMITS;
export type Limiters = Partial<Record<Limit, RateLimit>>;

/** One subscriber has a whole IPv6 /64, so that is what counts as an address. */
export function networkOf(address: string): string {
  if (!address.includes(":") || address.includes(".")) return address;
  const [front = [], back = []] = address.split("::").map((half) => half.split(":").filter((group) => group !== ""));
  const groups = [...front, ...Array(Math.max(0, 8 - front.length - back.length)).fill("0"), ...back];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(":");
}

/** The credentials that were past their allowance when this isolate last counted them. */
const overdrawn = new Set<string>();

/** A busy credential's requests are counted in lots, of a sixteenth of its recent ones but never more than this. */
const LARGEST_LOT = 32;

let recent = { since: 0, tallies: new Map<string, { seen: number; uncounted: number }>() };

/** Notes a request, and says how many to count now. */
function lotAfterRequest(credential: string): number {
  if (Math.abs(Date.now() - recent.since) > LIMITS.CREDENTIAL_LIMIT.seconds * 1000)
    recent = { since: Date.now(), tallies: new Map() };
  const { seen = 0, uncounted = 0 } = recent.tallies.get(credential) ?? {};
  const lot = uncounted + 1 >= Math.min(LARGEST_LOT, seen / 16) ? uncounted + 1 : 0;
  recent.tallies.set(credential, { seen: seen + 1, uncounted: uncounted + 1 - lot });
  return lot;
}

/**
 * Counts requests, and throws a 429 if there have been too many. The counts are approximate and local to a data
 * centre, so nothing but flood control rests on them; a limiter that fails lets the request through.
 */
export class Floods {
  readonly #limiters: Limiters;
  readonly #request: Request;
  #use: { credential: string; isCounted: boolean } | undefined;

  constructor(limiters: Limiters, request: Request) {
    this.#limiters = limiters;
    this.#request = request;
  }

  /**
   * Only for a request that has proved the credential to be its own, or anyone could use up its allowance.
   * It waits for the limiter only if the credential was overdrawn. Otherwise `settleUse` counts it, after the reply.
   */
  async admitUse(credential: string): Promise<void> {
    this.#use ??= { credential, isCounted: false };
    if (!overdrawn.has(credential)) return;
    await this.settleUse();
    if (overdrawn.has(credential)) throw refusal("CREDENTIAL_LIMIT");
  }

  /** Counts the admitted request, once however often it was started over. */
  async settleUse(): Promise<void> {
    const use = this.#use;
    if (!use || use.isCounted) return;
    use.isCounted = true;
    const lot = overdrawn.has(use.credential) ? 1 : lotAfterRequest(use.credential);
    if (lot === 0) return;
    if (await this.#allows("CREDENTIAL_LIMIT", use.credential, lot)) overdrawn.delete(use.credential);
    else overdrawn.add(use.credential);
  }

  /** Only once authentication has failed, so that a valid credential at the same address is never held up. */
  countFailure(): Promise<void> {
    return this.#countAddress("FAILURE_LIMIT");
  }

  /** Before a password is hashed, which is the cost to be protected from. */
  countSignIn(): Promise<void> {
    return this.#countAddress("SIGN_IN_LIMIT");
  }

  async #countAddress(name: Limit): Promise<void> {
    const network = networkOf(this.#request.headers.get("CF-Connecting-IP") ?? "");
    if (!(await this.#allows(name, network))) throw refusal(name);
  }

  async #allows(name: Limit, key: string, delta = 1): Promise<boolean> {
    // Older local runtimes refuse `delta`.
    const outcome = await this.#limiters[name]?.limit(delta > 1 ? { key, delta } : { key }).catch(() => undefined);
    return outcome?.success !== false;
  }
}

function refusal(name: Limit): HttpError {
  const { seconds, detail } = LIMITS[name];
  return new HttpError(429, "flood", `${detail} Try again in ${seconds} seconds.`, { "Retry-After": String(seconds) });
}
