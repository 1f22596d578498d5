// Requests to the dashboard's server, with the access token where one is needed.

import { byId, confirmDialog, html, setText } from "./dom.js";
import { loadSetting, saveSetting } from "./settings.js";

/** How long a pop-up message stays. The value is a judgement. */
const TOAST_MS = 8000;
/** Timeout of a user's request, and lifetime of a download's link. The value is a judgement. */
const REQUEST_TIMEOUT_MS = 10000;
let toastTimer;

/** Show a brief pop-up message. `level` sets its colour, as in "alarm". */
export function toast(text, level = "") {
  setText("toast", text, level);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText("toast", ""), TOAST_MS);
}

/** Fetch `api/<path>`, with the saved token if there is one. */
export function request(path, options = {}) {
  const token = loadSetting("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  return fetch(`api/${path}`, { ...options, headers });
}

/** Ask the user for the token and save it. Resolves to whether one was given. */
export async function askForToken() {
  const why = loadSetting("token") ? "The token was not accepted." : "This needs the dashboard's token.";
  setText("token-why", `${why} Whoever set up rollwatch has it.`);
  const given = await confirmDialog(byId("ask-token"));
  if (given) saveSetting("token", byId("token").value.trim());
  byId("token").value = "";
  return given;
}

/**
 * Make a request for the user, asking for the token whenever the server wants it. Resolves to the
 * response, or to null after a message that the action named `what` failed.
 */
async function userRequest(what, path, options = {}) {
  try {
    for (;;) {
      const response = await request(path, { ...options, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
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

/** Post a command for a vessel. Resolves to the response, or to null if it failed. */
export function command(what, vesselId, body) {
  return userRequest(what, `${vesselId}/command`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
}

/** Fetch `api/<path>` and have the browser save it as the file `name`. */
export async function download(path, name) {
  const response = await userRequest("The download", path);
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), REQUEST_TIMEOUT_MS);
}
