// The few Node APIs that the disk store uses. ../../../server/node.d.ts says why they are not taken from @types/node.

declare module "node:fs" {
  export interface Stats {
    readonly dev: number;
    readonly ino: number;
    readonly size: number;
  }
  export function statSync(path: string): Stats;
  export function fstatSync(descriptor: number): Stats;
  export function openSync(path: string, flags: string): number;
  export function readSync(descriptor: number, into: DataView, offset: number, length: number, from: number): number;
  export function closeSync(descriptor: number): void;
  export function rmSync(path: string, options: { force: boolean }): void;
  export function truncateSync(path: string, length: number): void;
}

declare module "node:path" {
  export function join(...parts: string[]): string;
  export function resolve(path: string): string;
}

declare module "node:process" {
  const process: {
    readonly argv: string[];
    prependListener(event: "exit", listener: () => void): void;
    off(event: "exit", listener: () => void): void;
  };
  export default process;
}

declare module "node:worker_threads" {
  export class Worker {
    constructor(source: string, options: { eval: true; execArgv: string[]; workerData: unknown });
    on(event: string, listener: (detail: never) => void): this;
    postMessage(message: unknown): void;
    ref(): void;
    unref(): void;
  }
}
