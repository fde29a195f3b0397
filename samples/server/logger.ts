import { inject, Requester, service, token, type TypeId } from "typeslot";

/** Where log lines go. */
export const LogSink = token<(line: string) => void>("LogSink");

/** Each class that asks gets a logger of its own, which carries that class's name. */
@service({ lifetime: "transient" })
export class Logger {
  constructor(
    @inject(Requester) private readonly owner: TypeId | undefined,
    @inject(LogSink) private readonly sink: (line: string) => void,
  ) {}

  info(text: string): void {
    this.sink(`[${this.owner?.name ?? "main"}] ${text}`);
  }
}
