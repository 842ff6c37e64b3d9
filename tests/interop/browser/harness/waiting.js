// Waiting for a condition, with a deadline.

import { setTimeout } from "node:timers/promises";
import { inspect, isDeepStrictEqual } from "node:util";

export const DEADLINE = 20_000;
const POLL_INTERVAL = 20;

/** Gives the first truthy result of `probe`. */
export async function until(probe, describe = () => String(probe)) {
  for (const end = Date.now() + DEADLINE; Date.now() < end; await setTimeout(POLL_INTERVAL)) {
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`Gave up waiting: ${describe()}`);
}

export async function becomes(read, expected) {
  let last;
  await until(
    async () => isDeepStrictEqual((last = await read()), expected),
    () => `${inspect(last)} is not ${inspect(expected)}`,
  );
}
