// A failure must be thrown again for as long as React tries the render that met it, and must be forgotten once an error
// boundary shows it, so that resetting the boundary builds the value again. React does not say which of the two a render
// is, so that is inferred from how it behaves:
//
//   - It renders a component that threw a second time, and then commits the boundary, unless another has suspended.
//   - It tries a render that has suspended again soon after each build that it waits for has ended.
//   - It may pause in the middle of a render. A "pass" here is one stretch without a pause.
//
// Two throws can also come from two components, or from React 18's development build, which repeats each. So a failure
// can be taken for shown too early. If that seems to have happened, the next one is kept by time alone.

import { now } from "../../kernel/graph/clock";
import { soon } from "../../values/promises";

/** Within how many ms React is expected to try a render again. */
const RETRY_TIME = 1000;

interface Thrown {
  /** How often it has been thrown since a render last suspended or was woken. */
  times: number;
  lastThrownAt: number;
  /** Until when a render that asks for it is taken for the same render, tried again. */
  keptUntil: number;
  /** "shown" is inferred. "committed" is known, but only in a development build. */
  status: "thrown" | "shown" | "committed";
}

/** What this file needs of a shared lease. */
export interface Attempt {
  readonly startedAt: number;
  /** Whether it may have been started only because the failure before it was forgotten too early. */
  isRepeat: boolean;
}

/** The failures that renders under one provider have been thrown. */
export class ThrownFailures {
  private readonly records = new Map<Attempt, Thrown>();
  private readonly thrownInPass = new Set<Attempt>();
  private hasPassSuspended = false;

  noteThrow(failed: Attempt): void {
    const time = now();
    const record = this.records.get(failed) ?? {
      times: 0,
      lastThrownAt: time,
      keptUntil: time + RETRY_TIME,
      status: "thrown",
    };
    record.times++;
    record.lastThrownAt = time;
    this.records.set(failed, record);
    this.thrownInPass.add(failed);
    soon(() => this.endPass(false));
  }

  noteSuspension(): void {
    this.hasPassSuspended = true;
    for (const record of this.records.values()) record.times = 0;
    soon(() => this.endPass(false));
  }

  /** A build that a render suspended on has ended. If that render also met a failure, it is about to meet it again. */
  noteWaking({ startedAt }: Attempt): void {
    for (const record of this.records.values()) {
      if (record.status === "committed" || startedAt > record.lastThrownAt + RETRY_TIME) continue;
      record.times = 0;
      record.keptUntil = now() + RETRY_TIME;
    }
  }

  /** React has committed a render. A test's synchronous act() lets no microtask run, so this also ends the pass. */
  readonly noteCommit = (): void => {
    this.endPass(true);
    for (const record of this.records.values()) if (record.status === "shown") record.status = "committed";
  };

  /** Whether a render that asks for this failed value should build it again. */
  isOver(failed: Attempt): boolean {
    const record = this.records.get(failed);
    return record !== undefined && (record.status !== "thrown" || now() > record.keptUntil);
  }

  /** Whether a render that asks for this failed value may still be the one that first met the failure. */
  mayBeRetried(failed: Attempt): boolean {
    const record = this.records.get(failed);
    return record?.status === "shown" && now() <= record.keptUntil;
  }

  forget(failed: Attempt): void {
    this.records.delete(failed);
  }

  private endPass(isCommit: boolean): void {
    for (const failed of this.hasPassSuspended ? [] : this.thrownInPass) {
      const record = this.records.get(failed);
      if (record && record.times > 1 && (isCommit || !failed.isRepeat)) record.status = "shown";
    }
    this.thrownInPass.clear();
    this.hasPassSuspended = false;
  }
}
