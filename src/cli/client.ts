import { CliError } from "./errors.ts";

export interface Reply<Body> {
  status: number;
  body: Body;
}

export type Client = <Body = Record<string, string>>(
  method: string,
  path: string,
  options?: { body?: object; allow?: number[] },
) => Promise<Reply<Body>>;

/** Calls a gateway with a bearer token. Any failure is thrown, unless its status is in `allow`. */
export function client(url: string, token: string): Client {
  return async (method, path, { body, allow = [] } = {}) => {
    const response = await send(url + path, {
      method,
      headers: { Authorization: `Bearer ${token}`, ...(body && { "Content-Type": "application/json" }) },
      body: body && JSON.stringify(body),
    });
    const { status } = response;
    const text = await response.text();
    const parsed = /json/.test(response.headers.get("Content-Type") ?? "") ? JSON.parse(text) : {};
    if (response.ok || allow.includes(status)) return { status, body: parsed };
    throw new CliError(`${method} ${path} gave ${status}: ${parsed.detail ?? text.slice(0, 200)}`);
  };
}

export async function send(url: string, init: RequestInit): Promise<Response> {
  try {
    return await fetch(url, { ...init, redirect: "manual", signal: AbortSignal.timeout(120_000) });
  } catch (error) {
    const { message, cause } = error as Error & { cause?: { code?: string } };
    throw new CliError(`Could not reach ${new URL(url).origin}: ${cause?.code ?? message}.`);
  }
}
