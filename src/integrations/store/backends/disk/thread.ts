// A worker thread that takes a folder's write lock, and commits what the main thread gives it.
import process from "node:process";
import { Worker } from "node:worker_threads";
import { NativePromise } from "../../../../values/promises";
import type { Writes } from "./table";

// An ES module does not have it.
declare const __filename: string | undefined;

/**
 * "load" finds lmdb, and "open" opens the folder. "lock" is answered when the thread has the write lock. The next
 * request must then be the writes, which is answered when they are on disk.
 */
type Request = "load" | "open" | "lock" | "close" | Writes;

interface Failure {
  readonly message: string;
  readonly code?: number | string;
}

// The places in the memory that the two threads share. No events arrive inside a transaction, so the thread waits there
// for SIGNALS to go up.
const SIGNALS = 0;
const IS_BUSY = 1;
const IS_EXITING = 2;

// The program is a text, so that no bundler has to know of a second file.
const PROGRAM = `
const { realpathSync } = require("node:fs");
const { createRequire } = require("node:module");
const { parentPort, receiveMessageOnPort, workerData } = require("node:worker_threads");
const { bases, environments, options, shared } = workerData;
// A transaction that can be aborted, commits at once, and releases the lock before it flushes.
const FLAGS = 0x10003;
const isExiting = () => Atomics.load(shared, ${IS_EXITING}) === 1;
let lmdb, database, readersCheckedAt = 0;

const requests = {
  load() {
    for (const base of bases) {
      try {
        lmdb ??= createRequire(realpathSync(base) + (base === "." ? "/" : ""))("lmdb");
      } catch {}
    }
    // Two copies of the native library in one process would not respect each other's locks.
    if (!lmdb || globalThis.__lmdb_envs__ !== environments) throw new Error("lmdb was not found.");
  },
  open() {
    database = lmdb.open(options);
  },
  lock() {
    // The snapshot of a reader that was killed keeps its pages from being used again, and the file would grow.
    if (Math.abs(Date.now() - readersCheckedAt) > 1000) {
      readersCheckedAt = Date.now();
      database.readerCheck();
    }
    database.transactionSync(() => {
      const signals = Atomics.load(shared, ${SIGNALS});
      parentPort.postMessage(undefined);
      while (!isExiting() && Atomics.load(shared, ${SIGNALS}) === signals) Atomics.wait(shared, ${SIGNALS}, signals);
      for (const [key, content] of receiveMessageOnPort(parentPort)?.message ?? []) {
        if (content === undefined) database.removeSync(key);
        else database.putSync(key, content);
      }
    }, FLAGS);
  },
  close() {
    database?.close();
    setImmediate(() => parentPort.close());
  },
};

parentPort.on("message", (name) => {
  Atomics.store(shared, ${IS_BUSY}, 1);
  try {
    if (isExiting()) return;
    requests[name]();
    parentPort.postMessage(undefined);
  } catch ({ message, code }) {
    parentPort.postMessage({ message, code });
  } finally {
    Atomics.store(shared, ${IS_BUSY}, 0);
    Atomics.notify(shared, ${IS_BUSY});
  }
});`;

/** The shared memory of each thread that is running. */
const running = new Set<Int32Array>();

function signal(shared: Int32Array): void {
  Atomics.add(shared, SIGNALS, 1);
  Atomics.notify(shared, SIGNALS);
}

/**
 * lmdb hangs, with the lock, if Node stops a thread inside a transaction. All threads are told before any is waited for,
 * since one may be waiting for the lock that another has.
 */
function leaveTransactions(): void {
  for (const shared of running) {
    Atomics.store(shared, IS_EXITING, 1);
    signal(shared);
  }
  for (const shared of running) while (Atomics.load(shared, IS_BUSY) === 1) Atomics.wait(shared, IS_BUSY, 1);
}

/** The thread takes one request at a time, and keeps the process alive only while it has one. */
export class Thread {
  private readonly shared = new Int32Array(new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT));
  private readonly worker: Worker;
  private onAnswer: ((failure: Failure | undefined) => void) | undefined = undefined;
  private end: Failure | undefined = undefined;

  /** `options` are for lmdb's `open`. */
  constructor(options: object) {
    // The thread looks for lmdb from this file, from the program's, and from the working directory.
    const bases = [typeof __filename === "string" ? __filename : undefined, process.argv[1], "."];
    const { __lmdb_envs__: environments } = globalThis as { __lmdb_envs__?: unknown };
    const workerData = { bases, environments, options, shared: this.shared };
    // An empty `execArgv` keeps it from loading the process's compiler hooks.
    this.worker = new Worker(PROGRAM, { eval: true, execArgv: [], workerData })
      .on("message", (failure: Failure | undefined) => this.onAnswer?.(failure))
      .on("error", (failure: Failure) => this.noteEnd(failure))
      .on("exit", () => this.noteEnd({ message: "The thread that writes has ended." }));
    if (running.size === 0) process.prependListener("exit", leaveTransactions);
    running.add(this.shared);
  }

  ask(request: Request): Promise<void> {
    return new NativePromise((resolve, reject) => {
      this.onAnswer = (failure) => {
        this.onAnswer = undefined;
        this.worker.unref();
        if (failure) reject(Object.assign(new Error(failure.message), { code: failure.code }));
        else resolve();
      };
      if (this.end) return this.onAnswer(this.end);
      this.worker.ref();
      this.worker.postMessage(request);
      if (typeof request !== "string") signal(this.shared);
    });
  }

  private noteEnd(failure: Failure): void {
    this.end ??= failure;
    running.delete(this.shared);
    if (running.size === 0) process.off("exit", leaveTransactions);
    this.onAnswer?.(this.end);
  }
}
