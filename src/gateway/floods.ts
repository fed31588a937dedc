import { HttpError } from "../http/errors.ts";

const LIMITS = {
  CREDENTIAL_LIMIT: { seconds: 10, detail: "This credential has made too many requests." },
  FAILURE_LIMIT: { seconds: 10, detail: "Too many requests from this address have failed to authenticate." },
  SIGN_IN_LIMIT: { seconds: 60, detail: "There have been too many attempts to sign in from this address." },
};

export type Limiters = Partial<Record<keyof typeof LIMITS, RateLimit>>;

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

/**
 * Each method counts the request, and throws a 429 if there have been too many. The counts are approximate and local
 * to a data centre, so nothing but flood control rests on them; a limiter that fails lets the request through.
 */
export class Floods {
  readonly #limiters: Limiters;
  readonly #request: Request;

  constructor(limiters: Limiters, request: Request) {
    this.#limiters = limiters;
    this.#request = request;
  }

  /** Only for a request that has proved the credential to be its own, or anyone could use up its allowance. */
  countUse(credential: string): Promise<void> {
    return this.#count("CREDENTIAL_LIMIT", credential);
  }

  /** Only once authentication has failed, so that a valid credential at the same address is never held up. */
  countFailure(): Promise<void> {
    return this.#count("FAILURE_LIMIT", this.#network());
  }

  /** Before a password is hashed, which is the cost to be protected from. */
  countSignIn(): Promise<void> {
    return this.#count("SIGN_IN_LIMIT", this.#network());
  }

  #network(): string {
    return networkOf(this.#request.headers.get("CF-Connecting-IP") ?? "");
  }

  async #count(name: keyof typeof LIMITS, key: string): Promise<void> {
    const outcome = await this.#limiters[name]?.limit({ key }).catch(() => undefined);
    if (outcome?.success !== false) return;
    const { seconds, detail } = LIMITS[name];
    throw new HttpError(429, "flood", `${detail} Try again in ${seconds} seconds.`, { "Retry-After": String(seconds) });
  }
}
