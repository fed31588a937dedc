import { readFileSync } from "node:fs";
import { arch, availableParallelism, cpus, release, totalmem, type } from "node:os";
import { join } from "node:path";
import { ROOT } from "../../test/harness/miniflare.js";
import { figure, table } from "./markdown.js";

const manifest = (folder) => JSON.parse(readFileSync(join(ROOT, folder, "package.json"), "utf8"));

export function environmentTable() {
  const tools = ["miniflare", "workerd", "wrangler"].map(
    (name) => `${name} ${manifest(`node_modules/${name}`).version}`,
  );
  const peer = manifest("bench").dependencies["@better-auth/scim"];
  return table(
    "Hardware and versions",
    ["What", "Which"],
    [
      ["Machine", `${cpus()[0]?.model}, ${availableParallelism()} cores, ${figure(totalmem() / 2 ** 30)} GiB`],
      ["System", `${type()} ${release()} on ${arch()}, Node ${process.versions.node}`],
      ["Gateway", [`Gangway ${manifest(".").version}`, ...tools].join(", ")],
      ["Peer", `\`@better-auth/scim\` ${peer} on a file, SQLite ${process.versions.sqlite} (WAL, synchronous FULL)`],
    ],
  );
}
