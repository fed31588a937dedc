import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";

/** `loader` goes by extension, and this file's is plain `.js`. */
const viewerAsText = {
  name: "viewer-as-text",
  setup: ({ onLoad }) =>
    onLoad({ filter: /swagger-ui-bundle\.js$/ }, ({ path }) => ({ contents: readFileSync(path), loader: "text" })),
};

/** Bundles a Worker the way wrangler does. */
export function bundle(entry, outfile) {
  return build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["node:*", "cloudflare:*"],
    loader: { ".css": "text", ".browser.js": "text" },
    plugins: [viewerAsText],
    logLevel: "error",
  });
}

export default async function setup(project) {
  const directory = mkdtempSync(join(tmpdir(), "gangway-test-"));
  await bundle(join(import.meta.dirname, "worker.js"), join(directory, "worker.js"));
  project.provide("worker", join(directory, "worker.js"));
  return () => rmSync(directory, { recursive: true });
}
