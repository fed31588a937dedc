import { DIRECTORY_HEADER, directoryName, isFromCourier } from "../delivery/targets/echo.ts";
import { finishReading } from "../http/body.ts";
import { CORRELATION_HEADER } from "../http/headers.ts";
import { afterwards } from "./afterwards.ts";
import type { Env } from "./config.ts";
import { Exchange } from "./exchange.ts";
import { HSTS } from "./https.ts";

/** Answers a request, and gives the reply the headers that every reply has. */
export async function serve(
  request: Request,
  env: Env,
  context: ExecutionContext,
  answer: (exchange: Exchange) => Response | Promise<Response>,
): Promise<Response> {
  const started = Date.now();
  const exchange = new Exchange(request, env, context);
  const response = await answer(exchange);
  if (response.status >= 400) await finishReading(request, exchange.tenants.length > 0);
  response.headers.set(CORRELATION_HEADER, exchange.correlationId);
  const [only, another] = exchange.tenants;
  if (only && !another && response.ok && isFromCourier(exchange.correlationId))
    response.headers.set(DIRECTORY_HEADER, directoryName(only));
  response.headers.set("X-Content-Type-Options", "nosniff");
  if (exchange.transport === "secure") response.headers.set("Strict-Transport-Security", HSTS);
  if (!response.headers.has("Cache-Control")) response.headers.set("Cache-Control", "no-store");
  afterwards(exchange, request, response, Date.now() - started);
  return response;
}
