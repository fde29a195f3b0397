// An agent in a process of its own.

import { agent } from "./agent.mjs";
import { connect } from "./clients.mjs";

const { place, storeOptions, ...options } = JSON.parse(process.argv[2]);

async function openStore() {
  if (place.folder) return (await import("typeslot/store/disk")).diskStore(place.folder, storeOptions);
  const { redisStore } = await import("typeslot/store/redis");
  return redisStore(await connect(place), storeOptions);
}

const answers = new Map();
let questions = 0;
const ask = (id) =>
  new Promise((resolve) => {
    answers.set(++questions, resolve);
    process.send({ question: questions, id });
  });
const run = agent(await openStore(), ask, options);

process.on("message", async ({ question, answer, call, args }) => {
  if (question) answers.get(question)(answer);
  else process.send({ call, result: await run(...args) });
});
process.on("disconnect", () => process.exit());
process.send({ isReady: true });
