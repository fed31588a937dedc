import { once } from "node:events";
import { createServer } from "node:http";
import { DatabaseSync } from "node:sqlite";
import { scim } from "@better-auth/scim";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";

const [file, token] = process.argv.slice(2);
process.on("disconnect", () => process.exit());

// Seeding need not wait for the disk. The message that ends it brings back SQLite's default.
const database = new DatabaseSync(file);
database.exec("pragma journal_mode = wal; pragma synchronous = off");
process.on("message", () => {
  database.exec("pragma synchronous = full; pragma wal_checkpoint(truncate)");
  process.send("durable");
});

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const baseURL = `http://127.0.0.1:${server.address().port}`;
const options = {
  baseURL,
  database,
  secret: token,
  telemetry: { enabled: false },
  rateLimit: { enabled: false },
  logger: { level: "error" },
  plugins: [scim({ connections: [{ id: "bench", credentials: [{ type: "bearer", id: "bench", token }] }] })],
};
await (await getMigrations(options)).runMigrations();
server.on("request", toNodeHandler(betterAuth(options)));
process.send(baseURL);
