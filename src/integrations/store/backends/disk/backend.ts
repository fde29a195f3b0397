// The store's operations on a folder.
import { inBackground } from "../../../../values/background";
import { ignore, NativePromise } from "../../../../values/promises";
import { unref } from "../../../../values/timers";
import type { ChangeListener } from "../../backend";
import { CHANGES, LocalBackend, ordered, type LocalTable, type Step } from "../local";
import { Folder, hasStore } from "./folder";
import { DiskTable } from "./table";

const POLL_EVERY = 50;
/**
 * How many changes the log keeps. A process that falls further behind checks every value that it has in memory against
 * the store.
 */
const CHANGES_KEPT = 1000;
/** A transaction writes about this share of `maxBytes`, or one record. */
const SHARE_PER_TRANSACTION = 1 / 32;
const USUAL_PAGE_SIZE = 4096;
const PAGE_HEADER = 24;

/** A store in a folder, which is opened at its first use, and again whenever it has been deleted or replaced. */
export class DiskBackend extends LocalBackend {
  isStarting = false;
  private folder: Folder | undefined = undefined;
  private opening: Promise<Folder> | undefined = undefined;
  private listener: ChangeListener | undefined = undefined;
  private poll: ReturnType<typeof setInterval> | undefined = undefined;
  /** The number of the last change that was read from the log. */
  private lastSeen: number | undefined = undefined;
  private isClosed = false;

  constructor(
    private readonly path: string,
    maxBytes: number,
  ) {
    super(maxBytes);
  }

  listen(listener: ChangeListener): void {
    this.listener = listener;
    this.poll = unref(setInterval(() => this.pollLog(), POLL_EVERY));
    listener.listening();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.poll);
    await this.opening?.catch(ignore);
    await this.folder?.close();
  }

  protected async transact<T>(writes: boolean, step: Step<T>): Promise<T> {
    if (this.isClosed) throw new Error("It has been disposed.");
    const folder = this.folder?.isCurrent() ? this.folder : await this.reopen();
    if (!writes) return DiskTable.use(folder.database, (table) => table.run(step));
    const result = await folder.queue.add(step);
    // An invalidation that went to files which nobody else has any more would be lost.
    return folder.isCurrent() ? result : this.transact(writes, step);
  }

  protected log(table: LocalTable, id: string, number: number): void {
    table.put(ordered("c/", number), id);
    if (number > CHANGES_KEPT) table.delete(ordered("c/", number - CHANGES_KEPT));
  }

  protected tell(): void {
    // Other processes find the change by polling the log.
  }

  /** The change is not logged. The count jumps by more than the log keeps, so each process checks all its values. */
  protected async revokeWithoutRoom(id: string): Promise<number> {
    const before = await this.transact(true, function* (table) {
      const count = Number((yield table.get(CHANGES)) ?? 0);
      table.delete(`r/${id}`);
      table.put(CHANGES, count + CHANGES_KEPT + 1);
      return count;
    });
    // Nobody will read the log up to there again, and its room lets later changes be logged.
    await this.transact(true, function* (table) {
      for (let number = before; number > before - CHANGES_KEPT && (yield table.get(ordered("c/", number))); number--)
        table.delete(ordered("c/", number));
    }).catch(ignore);
    return before + CHANGES_KEPT + 1;
  }

  /** A large row has whole pages to itself. Small ones share pages, which are as little as half full. */
  protected override roomFor(bytes: number): number {
    const pageSize = this.folder?.pageSize ?? USUAL_PAGE_SIZE;
    return 2 * bytes < pageSize ? 2 * bytes : Math.ceil((bytes + PAGE_HEADER) / pageSize) * pageSize;
  }

  private reopen(): Promise<Folder> {
    // The thread that writes serves the whole process, and must not keep the context of the request that came first.
    this.opening ??= new NativePromise((resolve) => inBackground(() => resolve(this.open())));
    return this.opening;
  }

  private async open(): Promise<Folder> {
    const old = this.folder;
    const onStarted = (): void => {
      this.isStarting = false;
    };
    this.folder = undefined;
    this.isStarting = true;
    try {
      old?.removeRemains();
      this.folder = await Folder.open(this.path, this.maxBytes * SHARE_PER_TRANSACTION, onStarted);
      this.opens++;
      this.lastSeen = undefined;
      this.pollLog();
      return this.folder;
    } finally {
      onStarted();
      this.opening = undefined;
      old?.close().catch(ignore);
    }
  }

  /** Asking the listener to catch up makes it use the store, which opens the folder again, or else reports an outage. */
  private pollLog(): void {
    const { folder, listener } = this;
    if (!folder || !listener) return;
    if (!folder.isCurrent()) {
      // Nobody can make a change while there is no folder, and making one now could spoil a deployment that moves one in.
      if (hasStore(this.path)) this.reopen().catch(() => listener.catchUp());
      return;
    }
    try {
      DiskTable.use(folder.database, (table) => this.readLog(table, listener));
    } catch {
      this.lastSeen = undefined;
      listener.catchUp();
    }
  }

  private readLog(table: DiskTable, listener: ChangeListener): void {
    const { lastSeen } = this;
    const latest = Number(table.get(CHANGES) ?? 0);
    this.lastSeen = latest;
    if (lastSeen === undefined || latest < lastSeen || latest - lastSeen > CHANGES_KEPT) return listener.catchUp();
    const ids = Array.from({ length: latest - lastSeen }, (_, at) => table.get(ordered("c/", lastSeen + 1 + at)));
    ids.forEach((id, at) => listener.changed(String(id), lastSeen + 1 + at));
  }
}
