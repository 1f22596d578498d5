// The stream of events from the server, and whether it can be believed.
// It is read with fetch, because EventSource can neither send a token nor notice a silence.

import { request } from "./api.js";
import { Vessel } from "./vessel.js";

const SILENCE_MS = 3000;
const GIVE_UP_MS = 10000;
const RETRY_MS = 1000;
const CHECK_MS = 250;

export class Link {
  /** connecting, open, lost, locked (the token is needed) or refused. */
  state = "connecting";
  vessels = new Map();
  about = null;
  #heard = performance.now();
  #bytesCame = 0;
  #strikes = 0;
  #attempt = null;
  #query = null;
  #delay = Infinity;

  constructor(onChange) {
    this.onChange = onChange;
    setInterval(() => this.#check(), CHECK_MS);
  }

  /** Follow what `query()` returns once `about` is known, from now on. */
  async open(query = this.#query) {
    this.#query = query;
    this.#attempt?.abort();
    const attempt = (this.#attempt = new AbortController());
    this.#bytesCame = performance.now();
    this.#delay = Infinity;
    const outcome = await this.#follow(attempt.signal).catch(() => "lost");
    if (this.#attempt !== attempt) return;
    if (outcome !== "locked") setTimeout(() => this.#attempt === attempt && this.open(), RETRY_MS);
    this.#become(outcome);
  }

  async #follow(signal) {
    const about = await request("about", { signal });
    this.about = await about.json();
    const response = await request(`events?${new URLSearchParams(this.#query())}`, { signal });
    if (!response.ok) {
      this.refusal = await response.text();
      return response.status === 401 ? "locked" : "refused";
    }
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (;;) {
      const { value, done } = await reader.read();
      if (done || signal.aborted) return "lost";
      this.#bytesCame = performance.now();
      const events = (rest + value).split("\n\n");
      rest = events.pop();
      for (const event of events) this.#take(JSON.parse(event.slice("data: ".length)));
      if (events.length) this.onChange();
    }
  }

  #take(event) {
    if (event.reset) this.vessels = new Map();
    for (const [id, state] of Object.entries(event.vessels)) {
      if (!this.vessels.has(id)) this.vessels.set(id, new Vessel(id));
      Object.assign(this.vessels.get(id), state);
    }
    for (const [id, topic, payload] of event.messages) this.vessels.get(id).take(topic, payload);
    this.brokerProblem = event.broker_problem;
    this.ignored = event.ignored;
    // An event that sat in a buffer counts from when it was sent. The clocks may drift a little.
    const sent = 1000 * event.sent_s;
    this.#delay = Math.min(this.#delay + 1, performance.now() - sent);
    this.#heard = sent + this.#delay;
    if (this.silentMs <= SILENCE_MS) this.state = "open";
  }

  get silentMs() {
    return performance.now() - this.#heard;
  }

  #check() {
    // Two strikes: after the page itself was busy, waiting events get their turn first.
    this.#strikes = this.silentMs > SILENCE_MS ? this.#strikes + 1 : 0;
    if (this.#strikes < 2 || this.state === "locked") return;
    this.#become(this.state === "refused" ? "refused" : "lost");
    // A first event may be long in coming over a slow network, for as long as its bytes flow.
    const begun = this.#delay < Infinity;
    if ((begun ? this.silentMs : performance.now() - this.#bytesCame) > GIVE_UP_MS) this.open();
  }

  #become(state) {
    this.state = state;
    this.onChange();
  }
}
