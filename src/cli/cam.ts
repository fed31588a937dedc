import { createHmac, randomInt } from "node:crypto";
import { once } from "node:events";
import { parseArgs } from "node:util";
import { send } from "./client.ts";
import type { Demo } from "./demo.ts";
import { CliError } from "./errors.ts";
import { DEFAULT_STATE, State } from "./state.ts";

export async function run(args: string[]): Promise<void> {
  const text = { type: "string" } as const;
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      url: text,
      account: text,
      key: text,
      state: { ...text, default: DEFAULT_STATE },
      explain: { type: "boolean" },
    },
  });
  const [path, body = "{}", surplus] = positionals;
  if (!path || surplus)
    throw new CliError(`Give a path and a JSON body, as in: gangway cam /users/info '{"userId":"…"}'`);

  const demo = new State(values.state).readJson<Demo>("demo.json");
  const base = values.url ?? demo?.url;
  const account = values.account ?? process.env.CAM_ACCOUNT_ID ?? demo?.camAccountId;
  const key = values.key ?? process.env.CAM_SECRET_KEY ?? demo?.camSecretKey;
  if (!base || !account || !key) throw new CliError("Start gangway dev first, or give --url, --account and --key.");
  if (!/^https?:\/\//i.test(base) || !URL.canParse(base)) throw new CliError("--url must be an http or https URL.");

  const url = new URL(`${base.replace(/(?:\/cam)?\/*$/, "")}/cam/${path.replace(/^\/*(?:cam\/)?/, "")}`);
  url.search = new URLSearchParams({
    accountId: account,
    nonce: String(randomInt(1, 2 ** 31)),
    ts: String(Date.now()),
  }).toString();
  const signedText = `POST&${url.href.toLowerCase()}`;
  const signature = createHmac("sha256", key).update(signedText).digest("base64");
  if (values.explain)
    console.error(`Signed text:    ${signedText}\nAuthorization:  Bearer ${signature}\nRequest:        POST ${url}\n`);

  const headers = { Authorization: `Bearer ${signature}`, "Content-Type": "application/json" };
  const response = await send(url.href, { method: "POST", headers, body });
  console.error(`${response.status} ${response.statusText}`);
  if (!response.ok) process.exitCode = 1;
  let tail = "";
  try {
    for await (const chunk of response.body ?? []) {
      tail = (tail + Buffer.from(chunk).toString("latin1")).slice(-40);
      if (!process.stdout.write(chunk)) await once(process.stdout, "drain");
    }
  } catch {
    throw new CliError("The reply was cut off.");
  }
  if (response.status !== 204) console.log();
  // A proxy can end a broken reply as if it were whole. A whole list ends with its paging.
  if (response.ok && /findbycriteria/i.test(path) && !/"itemsPerPage":\d+\}$/.test(tail))
    throw new CliError("The reply was cut off.");
}
