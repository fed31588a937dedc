import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { freePort, gangway, scratchDirectory, startDev } from "./harness/cli.js";
import { bearer, client, must } from "./harness/gateway.js";

/** Runs as a script of its own. Prints what wrangler prints, and keeps a Cloudflare account in a file. */
function fakeWrangler() {
  const fs = require("node:fs");
  const read = (path) => JSON.parse(fs.readFileSync(path, "utf8"));
  const args = process.argv.slice(2);
  const flag = (name) => (args.includes(name) ? args[args.indexOf(name) + 1] : undefined);
  const [account, config] = [read(process.env.ACCOUNT), read(flag("--config"))];
  const worker = account.workers[config.name];
  const print = (items) => console.log(`A notice [of no interest]\n${JSON.stringify(items, null, 2)}`);
  const fail = (message) => {
    console.error(`✘ [ERROR] ${message}`);
    process.exitCode = 1;
  };
  const commands = {
    "d1 list --json": () => print(account.databases),
    "d1 create": () => account.databases.push({ name: args[2], uuid: `d1-${args[2]}`, location: flag("--location") }),
    "kv namespace list": () => print(account.namespaces),
    "kv namespace create": () => account.namespaces.push({ title: args[3], id: `kv-${args[3]}` }),
    "secret list": () =>
      worker
        ? print(Object.keys(worker.secrets).map((name) => ({ name })))
        : fail(`Worker "${config.name}" not found.`),
    "d1 migrations apply DB --remote": () => config.d1_databases[0].database_id || fail("No database_id"),
    deploy() {
      const secrets = { ...worker?.secrets, ...(flag("--secrets-file") && read(flag("--secrets-file"))) };
      const vars = { ...(config.keep_vars && worker?.vars), ...config.vars };
      account.workers[config.name] = { config, secrets, vars };
      const record = { type: "deploy", version_id: "v", targets: [`https://${config.name}.workers.test`] };
      fs.appendFileSync(process.env.WRANGLER_OUTPUT_FILE_PATH, `${JSON.stringify(record)}\n`);
    },
  };
  const command = Object.keys(commands).find((name) => args.join(" ").startsWith(name));
  const fault = JSON.parse(process.env.FAULTS)[command];
  if (!command.includes("list")) account.changes.push(command);
  if (fault?.error) fail(fault.error);
  else if (fault) console.log(fault.output);
  else commands[command]();
  fs.writeFileSync(process.env.ACCOUNT, JSON.stringify(account));
}

function cloudflare(existing = {}) {
  const folder = scratchDirectory();
  const [script, file, state] = ["wrangler.cjs", "account.json", "state"].map((name) => join(folder, name));
  const read = (path) => JSON.parse(readFileSync(path, "utf8"));
  const change = (fields) => writeFileSync(file, JSON.stringify({ ...read(file), ...fields }));
  writeFileSync(script, `(${fakeWrangler})()`);
  writeFileSync(file, JSON.stringify({ databases: [], namespaces: [], workers: {}, ...existing }));
  const secretsFile = join(state, "gangway/secrets.json");
  return {
    state,
    secretsFile,
    change,
    saved: () => read(secretsFile),
    async deploy(args = [], faults = {}) {
      change({ changes: [] });
      const env = { GANGWAY_WRANGLER: script, ACCOUNT: file, FAULTS: JSON.stringify(faults) };
      return { ...(await gangway(["deploy", "--state", state, ...args], env).ended), ...read(file) };
    },
  };
}

describe("gangway deploy", () => {
  const MIGRATE = "d1 migrations apply DB --remote";
  const DATABASES = [{ name: "gangway", uuid: "d1-gangway" }];
  const RUNNING = { databases: DATABASES, workers: { gangway: { secrets: { MASTER_KEY: "m", ADMIN_TOKEN: "a" } } } };

  test("takes an empty account to running, and upgrades it from another machine", async () => {
    const account = cloudflare();
    const first = await account.deploy(["--public-url", "https://scim.example.com/"]);
    expect(first).toMatchObject({ code: 0, changes: ["d1 create", "kv namespace create", MIGRATE, "deploy"] });
    const { config, secrets, vars } = first.workers.gangway;
    expect(config).toMatchObject({
      d1_databases: [{ binding: "DB", database_id: "d1-gangway" }],
      kv_namespaces: [{ binding: "CACHE", id: "kv-gangway-cache" }],
      placement: { mode: "smart" },
      triggers: { crons: ["* * * * *"] },
    });
    expect(vars).toEqual({ PUBLIC_URL: "https://scim.example.com" });
    const key = expect.stringMatching(/^[\da-f]{64}$/);
    expect(secrets).toEqual({ MASTER_KEY: key, ADMIN_TOKEN: key });
    expect(account.saved()).toEqual(secrets);
    expect(statSync(account.secretsFile).mode & 0o777).toBe(0o600);
    for (const secret of Object.values(secrets)) expect(first.output).not.toContain(secret);

    rmSync(account.state, { recursive: true });
    const second = await account.deploy();
    expect(second).toMatchObject({ code: 0, changes: [MIGRATE, "deploy"], workers: { gangway: { secrets, vars } } });
    expect(existsSync(account.secretsFile)).toBe(false);
  });

  test("gives another name its own data and secrets", async () => {
    const { output, workers } = await cloudflare(RUNNING).deploy(["--name", "staging"]);
    expect(output).toContain("https://staging.workers.test/admin");
    expect(workers.gangway).toEqual(RUNNING.workers.gangway);
    expect(workers.staging.config).toMatchObject({
      d1_databases: [{ database_id: "d1-staging" }],
      kv_namespaces: [{ id: "kv-staging-cache" }],
    });
  });

  test.each([
    ["puts a new database where --location says", {}, ["--location", "apac"], [{ ...DATABASES[0], location: "apac" }]],
    ["leaves the place to Cloudflare without --location", {}, [], DATABASES],
    ["leaves a database where it is, whatever --location says", RUNNING, ["--location", "apac"], DATABASES],
  ])("%s", async (_, existing, args, expected) => {
    const { code, databases } = await cloudflare(existing).deploy(args);
    expect([code, databases]).toEqual([0, expected]);
  });

  test("adds only the secret that is missing", async () => {
    const account = cloudflare({ databases: DATABASES, workers: { gangway: { secrets: { MASTER_KEY: "m" } } } });
    const { workers } = await account.deploy();
    expect(workers.gangway.secrets).toEqual({ MASTER_KEY: "m", ADMIN_TOKEN: account.saved().ADMIN_TOKEN });
  });

  test.each([
    ["secret list", { error: "Authentication error [code: 10000]" }],
    ["secret list", { error: "Account not found." }],
    ["secret list", { output: "" }],
    ["secret list", { output: '[{"binding":"MASTER_KEY"}]' }],
    ["d1 list --json", { error: "Authentication error [code: 10000]" }],
    ["kv namespace list", { output: "<html>" }],
  ])("changes nothing when %s gives %j", async (command, fault) => {
    const account = cloudflare();
    const result = await account.deploy([], { [command]: fault });
    expect(result).toMatchObject({ code: 1, changes: [], output: expect.stringContaining(`wrangler ${command}`) });
    expect(existsSync(account.secretsFile)).toBe(false);
  });

  test("sends no code after a failed migration, and the next run finishes with the same secrets", async () => {
    const account = cloudflare();
    const failed = await account.deploy([], { [MIGRATE]: { error: "no such table" } });
    expect(failed).toMatchObject({ code: 1, changes: ["d1 create", "kv namespace create", MIGRATE] });
    const secrets = account.saved();
    expect(await account.deploy()).toMatchObject({
      code: 0,
      changes: [MIGRATE, "deploy"],
      workers: { gangway: { secrets } },
    });
  });

  test.each([
    ["a database whose key is lost", { databases: DATABASES }, [], "Restore"],
    ["someone else's Worker", { workers: { gangway: { secrets: {} } } }, [], "may not be a gateway"],
    ["a name that is a path", {}, ["--name", "../x"], "--name takes"],
    ["a public URL without TLS", {}, ["--public-url", "http://example.com"], "must be an https URL"],
  ])("refuses %s", async (_, existing, args, message) => {
    expect(await cloudflare(existing).deploy(args)).toMatchObject({
      code: 1,
      changes: [],
      output: expect.stringContaining(message),
    });
  });

  test("does not call a declined deploy a success", async () => {
    const account = cloudflare(RUNNING);
    expect((await account.deploy()).code).toBe(0);
    expect(await account.deploy([], { deploy: { output: "Aborting" } })).toMatchObject({
      code: 1,
      output: expect.stringContaining("without deploying"),
    });
  });
});

/** Passes every request on to the gateway, and then lets `meddle` give another status for the reply. */
async function proxy(url, meddle) {
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const headers = { Authorization: request.headers.authorization, "Content-Type": "application/json" };
    const reply = await fetch(url + request.url, { method: request.method, headers, body: body.length ? body : null });
    const status = meddle(`${request.method} ${request.url}`) ?? reply.status;
    response.writeHead(status, { "Content-Type": reply.headers.get("Content-Type") ?? "" }).end(await reply.text());
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test("gangway check passes a working gateway, fails a broken one, and leaves no records either way", async () => {
  const state = scratchDirectory();
  const { demo } = await startDev(state, await freePort());
  const check = (args, token = "") => gangway(["check", ...args, "--state", state], { GANGWAY_TOKEN: token });
  const ends = async (run, code, text) => {
    expect(await run.ended).toEqual({ code, output: expect.stringContaining(text) });
    expect((await must(200, client(demo.url, bearer(demo.scimToken)).get("/scim/v2/?count=0"))).totalResults).toBe(6);
  };

  await ends(check([demo.url]), 0, "ok    Delete the user");
  await ends(check([`${demo.url}/orgs/demo/scim/v2/`], demo.scimToken), 0, "The gateway works");
  await ends(check([demo.url, "--token", "wrong"], demo.scimToken), 1, "gave 401");

  const losesReply = await proxy(demo.url, (call) => (call === "POST /scim/v2/Groups" ? 503 : undefined));
  await ends(check([losesReply]), 1, "Give a SCIM token");
  await ends(check([losesReply], demo.scimToken), 1, "FAIL  Create a group");
  const allowsTwins = await proxy(demo.url, (call) => (call === "POST /scim/v2/Users" ? 201 : undefined));
  await ends(check([allowsTwins], demo.scimToken), 1, "The status should be 409, but was 201");
  const interrupts = await proxy(demo.url, (call) => void (call.startsWith("PUT") && run.child.kill("SIGINT")));
  const run = check([interrupts], demo.scimToken);
  await ends(run, 1, "ok    Clean up");

  const policy = { emailDomains: ["fleet.example"] };
  await must(200, client(demo.url, bearer(demo.adminToken)).patch("/admin/api/organizations/demo", { policy }));
  await ends(check([demo.url]), 1, "allowed domain: fleet.example");
  await ends(check([demo.url, "--domain", "fleet.example"]), 0, "The gateway works");
});
