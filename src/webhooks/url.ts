const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/;
const IP_ADDRESS = /^(?:[\d.]+|\[.*\])$/;
const PRIVATE_NAME = /^[^.]*$|\.(?:localhost|local|localdomain|internal|intranet|lan|home|corp|arpa|onion)$/;

/**
 * Why a webhook may not have this URL, or undefined if it may. `URL` has already turned every other way of writing an
 * IP address into the usual one. A public name that resolves to a private address is stopped by the platform.
 */
export function urlProblem(text: string, { allowsLoopback }: { allowsLoopback: boolean }): string | undefined {
  const url = URL.parse(text);
  if (!url) return "is not a URL";
  if (url.username || url.password) return "must not hold a user name or password";
  const host = url.hostname.replace(/\.+$/, "");
  if (allowsLoopback && LOOPBACK.test(host) && /^https?:$/.test(url.protocol)) return undefined;
  if (url.protocol !== "https:") return "must start with https://";
  if (IP_ADDRESS.test(host)) return "must have a host name, not an IP address";
  return PRIVATE_NAME.test(host) ? "must have a public host name" : undefined;
}
