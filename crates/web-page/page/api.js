// The JSON API, and its types.

/** @typedef {string | {hex: string, text: string}} Bytes A string that need not be UTF-8. */
/** @typedef {number | Bytes} Scalar */
/**
 * @typedef {object} Sample
 * @property {Bytes} [name]
 * @property {string} [error]
 * @property {Scalar | Scalar[]} [value]
 * @property {string} [text]
 * @property {Bytes} [units]
 * @property {string} [severity]
 * @property {string} [status]
 * @property {Bytes} [message]
 * @property {number | null} [time]
 * @property {number} [count]
 * @property {number} [step]
 */
/** @typedef {{name: Bytes, type: string, description: Bytes, sample: Sample | null}} Summary */
/** @typedef {{protocol: string, peer: string, user: Bytes, host: Bytes, channels: number, subscriptions: number}} Client */

/** How often what is not a live value is asked for again, in milliseconds. */
const PERIOD = 2000;

/** @type {(text: Scalar | null | undefined) => string} */
export const plain = (text) => (typeof text === "object" ? (text?.text ?? "") : String(text ?? ""));

/**
 * A name as a part of an address. This is also its key in a map.
 * @type {(name: Bytes) => string}
 */
export const encoded = (name) =>
  typeof name === "string" ? encodeURIComponent(name).replaceAll("%3A", ":") : name.hex.replace(/../g, "%$&");

/**
 * Asks for a path now, and again and again until `signal` ends that. A refusal goes to `refuse`, with its reason.
 * While the IOC is away nothing is called, so the view stays as it was.
 * @template T
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {(answer: T) => void} show
 * @param {(reason: string) => void} refuse
 */
export async function follow(path, signal, show, refuse) {
  while (!signal.aborted) {
    const began = performance.now();
    if (!document.hidden) {
      const response = await fetch(`/api/${path}`, { signal }).catch(() => null);
      const answer = await response?.json().catch(() => null);
      if (answer && !signal.aborted) response?.ok ? show(answer) : refuse(answer.error);
    }
    // An answer that took the IOC long is asked for less often.
    const rest = Math.min(Math.max(PERIOD, 30 * (performance.now() - began)), 5 * PERIOD);
    await new Promise((resolve) => setTimeout(resolve, rest));
  }
}
