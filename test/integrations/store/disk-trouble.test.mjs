// A folder that is deleted, damaged, locked or full, and a process that ends in the middle of a write.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";
import { diskStore } from "typeslot/store/disk";
import { Origin } from "./application.mjs";
import { freezeFolder } from "./disk-place.mjs";
import { startProcess } from "./processes.mjs";
import { until } from "./suite.mjs";

const PROGRAMS = fileURLToPath(new URL("disk-programs.mjs", import.meta.url));

function run(file, args, options) {
  return new Promise((done) =>
    execFile(file, args, { timeout: 60_000, killSignal: "SIGKILL", ...options }, (error, stdout, stderr) =>
      done({ end: error?.signal ?? error?.code ?? 0, result: stdout && JSON.parse(stdout), stderr }),
    ),
  );
}
const program = (...args) => run(process.execPath, [PROGRAMS, ...args]);

function diskTest(name, body) {
  test(name, { timeout: 120_000 }, async (t) => {
    const [origin, parent] = [new Origin(), fs.mkdtempSync(join(tmpdir(), "typeslot-trouble-"))];
    const folder = join(parent, "cache");
    t.after(() => origin.close().then(() => fs.rmSync(parent, { recursive: true })));
    const start = (options, cache) => origin.start(diskStore(folder, { timeout: 20_000, ...options }), cache);
    await body({ t, origin, parent, folder, data: join(folder, "data.mdb"), start });
  });
}

describe("a disk store", { concurrency: 2 }, () => {
  diskTest("lets a process end while it writes, and locks nobody out", async ({ folder, start }) => {
    const neighbour = start();
    await neighbour.get("a");
    for (let round = 0; round < 3; round++) {
      assert.equal((await program("exitWhileWriting", folder)).end, 7);
      assert.equal((await program("exitWhileWriting", folder, "throw")).end, 1);
      await neighbour.invalidate("a");
    }
    assert.deepEqual(neighbour.errors, []);
  });

  diskTest("that a paused process has locked does not block one that starts", async ({ folder }) => {
    await program("get", folder);
    const thaw = await freezeFolder(folder);
    const child = spawn(process.execPath, [PROGRAMS, "get", folder, "300"]);
    const ended = once(child, "exit");
    const printed = await Promise.race([once(child.stdout, "data"), sleep(30_000, "{}", { ref: false })]);
    await thaw();
    assert.deepEqual([JSON.parse(printed).events, await ended], [["outage"], [0, null]]);
  });

  const UPSETS = {
    "is deleted": ({ folder }) => fs.rmSync(folder, { recursive: true }),
    "loses its data file": ({ data }) => fs.rmSync(data),
    "loses its lock file": ({ folder }) => fs.rmSync(join(folder, "lock.mdb")),
    "is replaced by a copy": ({ folder }) => {
      fs.cpSync(folder, `${folder}.copy`, { recursive: true });
      fs.renameSync(folder, `${folder}.old`);
      fs.renameSync(`${folder}.copy`, folder);
    },
    "has its data file replaced by a copy": ({ data }) => {
      fs.copyFileSync(data, `${data}.copy`);
      fs.renameSync(`${data}.copy`, data);
    },
  };
  for (const [name, upset] of Object.entries(UPSETS)) {
    diskTest(`that ${name} is opened again, and shared with a newer process`, async (world) => {
      const { t, origin, folder, start } = world;
      const ask = async () => ({ edition: origin.edition, needs: [] });
      const join = async () => {
        const agent = await startProcess({ place: { folder }, storeOptions: { timeout: 20_000 } }, ask);
        t.after(agent.kill);
        return async (...args) => (await agent.run(...args)).value;
      };
      const [running, busy] = [await join(), start()];
      await Promise.all([running("get", "a"), busy.get("b")]);
      upset(world);
      origin.edition++;
      const newer = await join();
      await newer("invalidate", "a");
      await until(async () => !(await running("has", "a")));
      assert.equal((await running("load", "a")).edition, 2);
      origin.edition++;
      assert.equal((await newer("load", "a")).edition, 2);
      await busy.registry.invalidateAsync(busy.item);
      assert.equal((await newer("load", "a")).edition, 3);
      assert.deepEqual([await running("errors"), await newer("errors"), busy.errors], [[], [], []]);
    });
  }

  diskTest("whose data file is replaced while it is being opened is no outage", async (world) => {
    const first = world.start();
    await first.get("a");
    await first.registry.dispose();
    const second = world.start();
    const getting = second.get("a");
    // By now the files have been looked at, and the thread that opens them is still starting.
    await sleep(5);
    UPSETS["has its data file replaced by a copy"](world);
    await getting;
    assert.deepEqual(second.errors, []);
  });

  diskTest("that is deleted is not made again until it is used", async ({ folder, start }) => {
    const one = start();
    await one.get("a");
    fs.rmSync(folder, { recursive: true });
    await sleep(200);
    assert.ok(!fs.existsSync(folder));
    await one.get("b");
    await until(() => !one.has("a"));
  });

  const OBSTACLES = {
    "is a file": ({ folder }) => fs.writeFileSync(folder, ""),
    "has a file of zeros": ({ folder, data }) => (fs.mkdirSync(folder), fs.writeFileSync(data, Buffer.alloc(65536))),
    "has a folder for its file": ({ data }) => fs.mkdirSync(data, { recursive: true }),
    "has a folder for its lock": ({ folder }) => fs.mkdirSync(join(folder, "lock.mdb"), { recursive: true }),
  };
  for (const [name, obstruct] of Object.entries(OBSTACLES)) {
    diskTest(`whose path ${name} is one outage, until that is deleted`, async (world) => {
      obstruct(world);
      const one = world.start();
      assert.equal(await one.editionOf("a"), 1);
      await assert.rejects(one.invalidate("a"), { code: "STORE_FAILED" });
      await sleep(300);
      assert.deepEqual([one.events, one.errors.length], [["outage"], 1]);
      assert.match(one.messages(), /cache cannot be opened.*delete the folder/);
      fs.renameSync(world.folder, `${world.folder}.old`);
      await until(() => one.events.at(-1) === "recovery");
    });
  }

  diskTest("whose file was cut short is an outage, and kills no process", async ({ folder, data }) => {
    await program("get", folder);
    const whole = fs.readFileSync(data);
    for (const length of [100, 4096, 8192, whole.length / 2]) {
      fs.writeFileSync(data, whole.subarray(0, length));
      const { end, result } = await program("get", folder);
      assert.deepEqual([end, result.builds, result.events], [0, 60, ["outage"]], `${length} bytes`);
      assert.match(result.message, /delete the folder/i);
    }
  });

  diskTest("whose file only lacks unused pages at its end loads", async ({ folder, data }) => {
    await program("get", folder);
    const bytes = fs.readFileSync(data);
    const [pageSize, LAST_PAGE] = [bytes.readUInt32LE(48), 144];
    for (const meta of [0, pageSize / 2, pageSize])
      bytes.writeBigUInt64LE(BigInt(bytes.length / pageSize + 2), meta + LAST_PAGE);
    fs.writeFileSync(data, bytes);
    assert.deepEqual((await program("get", folder)).result, { builds: 0, events: [], message: "" });
  });

  diskTest("whose file is cut short while it is open kills no process", async ({ folder }) => {
    for (const length of ["0", "16384"]) {
      const { end, result } = await program("truncateWhileOpen", `${folder} ${length}`, length);
      assert.deepEqual([end, result], [0, 20], `${length} bytes`);
    }
  });

  diskTest("that cannot grow is one outage, and still loads and invalidates", async ({ folder }) => {
    const limited = ["-c", 'ulimit -f 2000 && exec "$@"', "sh", process.execPath, PROGRAMS, "fill", folder];
    const { end, result } = await run("sh", limited);
    assert.deepEqual([end, result], [0, { editions: [1, 2], failures: [], events: ["outage"], isFull: true }]);
  });

  for (const [size, count] of [
    [10, 9000],
    [1400, 4000],
    [2100, 3000],
    [4200, 2000],
    [100_000, 150],
  ]) {
    diskTest(`with values of ${size} bytes stays within 1.5 times maxBytes`, async ({ t, data, start }) => {
      const maxBytes = 4 * 2 ** 20;
      const one = start({ maxBytes }, { max: 1 });
      const get = (id) => one.registry.getAsync(one.item(size, id));
      for (let id = 0; id < count; id += 50) await Promise.all(Array.from({ length: 50 }, (_, at) => get(id + at)));
      const ratio = fs.statSync(data).size / maxBytes;
      t.diagnostic(`${ratio.toFixed(2)} times maxBytes`);
      assert.ok(ratio > 0.5 && ratio <= 1.5, `It is ${ratio} times maxBytes.`);
    });
  }

  diskTest(
    "reports a value that is over maxValueBytes or maxBytes, and stores the others",
    async ({ origin, start }) => {
      for (const limit of ["maxValueBytes", "maxBytes"]) {
        const [one, other] = [start({ [limit]: 100_000 }), start({ [limit]: 100_000 })];
        origin.builds = 0;
        for (const { get } of [one, other]) for (const size of [150_000, limit.length]) await get(size);
        assert.deepEqual([origin.builds, one.errors.length, one.events], [3, 1, []]);
        assert.match(one.messages(), new RegExp(`did not take item\\(150000\\).*${limit} is 100000`));
      }
    },
  );

  diskTest("works from a bundle that leaves out lmdb, as the manual says", async ({ parent, folder }) => {
    const file = join(parent, "bundle.mjs");
    await build({ input: PROGRAMS, platform: "node", external: ["lmdb"], output: { file, minify: true } });
    fs.symlinkSync(resolve("node_modules"), join(parent, "node_modules"));
    const bundled = (name) => run(process.execPath, [file, name, folder], { cwd: tmpdir() });
    assert.deepEqual([(await bundled("get")).result.builds, (await bundled("get")).result.builds], [60, 0]);
    assert.equal((await bundled("exitWhileWriting")).end, 7);
  });

  diskTest("works where no thread can be started", async ({ parent, folder }) => {
    const preload = join(parent, "no-threads.cjs");
    fs.writeFileSync(preload, 'require("node:worker_threads").Worker = undefined;');
    const get = async () => (await run(process.execPath, ["-r", preload, PROGRAMS, "get", folder])).result;
    assert.deepEqual([(await get()).builds, await get()], [60, { builds: 0, events: [], message: "" }]);
  });
});
