// Requests to the server, with the token where one is needed.

import { ask, byId, html, say } from "./dom.js";
import { recall, remember } from "./settings.js";

const TOAST_MS = 8000;
const PATIENCE_MS = 10000;
let toastTimer;

export function toast(text, level = "") {
  say("toast", text, level);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => say("toast", ""), TOAST_MS);
}

export function request(path, options = {}) {
  const token = recall("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  return fetch(`api/${path}`, { ...options, headers });
}

export async function askForToken() {
  const why = recall("token") ? "The token was not accepted." : "This needs the dashboard's token.";
  say("token-why", `${why} Whoever set up rollwatch has it.`);
  const given = await ask(byId("ask-token"));
  if (given) remember("token", byId("token").value.trim());
  byId("token").value = "";
  return given;
}

/** Something that the user asked for. Resolves to the response, or says why not and to null. */
async function attempt(what, path, options = {}) {
  try {
    for (;;) {
      const response = await request(path, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
      if (response.ok) return response;
      if (response.status !== 401 || !(await askForToken())) {
        toast(`${what} failed. ${await response.text()}`, "alarm");
        return null;
      }
    }
  } catch {
    toast(`${what} failed. The server does not answer.`, "alarm");
    return null;
  }
}

export function command(what, vesselId, body) {
  return attempt(what, `${vesselId}/command`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
}

export async function download(path, name) {
  const response = await attempt("The download", path);
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
}
