import { once } from "node:events";
import { serving } from "./servers.js";

/** As `serving`, but `work` also gets a function that sends a DevTools command to the Worker's isolate. */
export function inspecting(script, directory, work, options) {
  const inspect = async (subject) => {
    const { host } = await subject.miniflare.getInspectorURL();
    const [target] = await (await fetch(`http://${host}/json`)).json();
    const socket = new WebSocket(target.webSocketDebuggerUrl, { headers: { origin: `http://${host}` } });
    await once(socket, "open", { signal: AbortSignal.timeout(10_000) });
    try {
      return await work(subject, commandsOver(socket));
    } finally {
      socket.close();
    }
  };
  return serving(script, directory, inspect, { inspectorPort: 0, name: "gangway", ...options });
}

function commandsOver(socket) {
  const answers = new EventTarget();
  socket.addEventListener("message", ({ data }) => {
    const detail = JSON.parse(data);
    if (detail.id) answers.dispatchEvent(new CustomEvent(`${detail.id}`, { detail }));
  });
  let serial = 0;
  return async (method, params) => {
    const id = ++serial;
    socket.send(JSON.stringify({ id, method, params }));
    const [{ detail }] = await once(answers, `${id}`, { signal: AbortSignal.timeout(30_000) });
    if (detail.error) throw new Error(`${method}: ${detail.error.message}`);
    return detail.result;
  };
}
