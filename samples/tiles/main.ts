// A map tile server of four processes. It keeps its tiles in .cache/tiles, or in Redis if REDIS_URL is set.

import cluster from "node:cluster";

const WORKERS = 4;

let listening = 0;
cluster.on("listening", (_worker, { port }) => {
  if (++listening === WORKERS) console.log(`Open http://127.0.0.1:${port}/`);
});
cluster.setupPrimary({ exec: require.resolve("./worker"), execArgv: ["--require", "ts-node/register/transpile-only"] });
for (let count = 0; count < WORKERS; count++) cluster.fork();
