import { fork } from "node:child_process";
import { once } from "node:events";

/** Starts an agent in a new process. `worker` may be a copy of worker.mjs in the checkout of another release. */
export async function startProcess({ worker = new URL("worker.mjs", import.meta.url), ...settings }, ask) {
  const child = fork(worker, [JSON.stringify(settings)], { execArgv: [] });
  // An answer to a process that was just killed is an "error" event, which would reject `once(child, "exit")`.
  const exit = new Promise((resolve) => child.once("exit", resolve));
  const calls = [];
  child.on("error", () => undefined);
  child.on("message", async ({ question, id, call, result }) => {
    if (question) child.send({ question, answer: await ask(id) });
    else calls[call]?.(result);
  });
  await Promise.race([once(child, "message"), exit]);
  const ended = exit.then(() => ({ error: { code: "ENDED", message: "The process has ended." } }));
  return {
    run: (...args) =>
      Promise.race([ended, new Promise((resolve) => child.send({ call: calls.push(resolve) - 1, args }))]),
    pause: () => child.kill("SIGSTOP"),
    resume: () => child.kill("SIGCONT"),
    kill: () => (child.kill("SIGKILL"), exit),
  };
}
