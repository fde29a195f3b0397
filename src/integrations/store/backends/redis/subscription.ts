// Keeps one connection subscribed to a store's changes, for as long as the store is open.
import { ignore } from "../../../../values/promises";
import { unref } from "../../../../values/timers";
import type { ChangeListener } from "../../backend";
import { isRefusal, type RedisCommands, type Subscriber } from "./commands";

const PING_EVERY = 1000;
const FIRST_RETRY_DELAY = 100;
const LONGEST_RETRY_DELAY = 1000;
const RETRY_DELAY_IF_REFUSED = 5000;
/** A cut connection, or a client that is still connecting, is reported only after this many retries. */
const QUIET_RETRIES = 4;

/** Where a store's changes are published. */
export interface Channels {
  /** Its channel, and the one that older releases use, if that differs. */
  readonly names: readonly [current: string, legacy?: string];
  /** Each message says which database it is about, since an older release's channel can be another database's. */
  readonly database: string;
}

/** A subscription that reconnects. */
export class Subscription {
  /** On a Cluster this picks the node. A random start spreads the processes' subscriptions over the nodes. */
  private attempt = Math.floor(Math.random() * 1000);
  private failures = 0;
  /** Ends the present connection, or the wait for the next. */
  stop: () => void = ignore;

  constructor(
    private readonly commands: RedisCommands,
    private readonly channels: () => Promise<Channels>,
    private readonly listener: ChangeListener,
  ) {
    this.connect();
  }

  private connect(): void {
    let subscriber: Subscriber | undefined;
    let isOver = false;
    let hasAnswered = false;
    let unansweredTicks = 0;

    const end = (): void => {
      isOver = true;
      clearInterval(heartbeat);
      try {
        subscriber?.close();
      } catch {
        // It had closed by itself.
      }
    };
    const giveUp = (cause: unknown): void => {
      if (isOver) return;
      end();
      this.retry(cause, unansweredTicks > 1);
    };
    const noteAnswer = (): void => {
      hasAnswered = true;
    };
    // A frozen node, or a connection that a firewall has dropped, raises no event. Only an unanswered ping shows it.
    const tick = (): void => {
      unansweredTicks = hasAnswered ? 0 : unansweredTicks + 1;
      if (unansweredTicks > 1) return giveUp(new Error("The connection has stopped answering."));
      if (!hasAnswered) return;
      hasAnswered = false;
      // An ACL may forbid PING, but its refusal is an answer too.
      subscriber?.ping().then(noteAnswer, (error: unknown) => (isRefusal(error) ? noteAnswer() : giveUp(error)));
    };
    const start = async (): Promise<void> => {
      const channels = await this.channels();
      const onMessage = (message: string): void => this.receive(message, channels);
      subscriber = await this.commands.subscriber(this.attempt++, { onMessage, onLoss: giveUp });
      if (isOver) return end();
      await subscriber.connect();
      await this.subscribe(subscriber, channels);
    };

    const heartbeat = unref(setInterval(tick, PING_EVERY));
    this.stop = end;
    start().then(noteAnswer, giveUp);
  }

  /** An ACL that was written for an older release may allow only its channel. That one is then better than none. */
  private async subscribe(subscriber: Subscriber, { names: [current, legacy] }: Channels): Promise<void> {
    const tryTo = (channel: string): Promise<Error | undefined> =>
      subscriber.subscribe(channel).then(
        () => undefined,
        (error: unknown) => {
          if (isRefusal(error)) return new Error(`${error.message} (the channel is "${channel}")`, { cause: error });
          throw error;
        },
      );
    const refusal = await tryTo(current);
    const hasLegacy = legacy !== undefined && !(await tryTo(legacy));
    if (refusal && !hasLegacy) throw refusal;
    this.failures = 0;
    this.listener.listening();
    if (refusal) this.listener.cannotListen(refusal);
  }

  /** A change that is published on both channels comes twice, which costs one more read and does no harm. */
  private receive(message: string, own: Channels): void {
    const [number, id = "", database = own.database] = message.split(" ");
    if (database === own.database) this.listener.changed(id, Number(number));
  }

  private retry(cause: unknown, isDead: boolean): void {
    const isRefused = isRefusal(cause);
    const delay = Math.min(FIRST_RETRY_DELAY * 2 ** this.failures, LONGEST_RETRY_DELAY);
    const timer = unref(setTimeout(() => this.connect(), isRefused ? RETRY_DELAY_IF_REFUSED : delay));
    this.stop = () => clearTimeout(timer);
    this.failures++;
    if (isRefused || isDead || this.failures > QUIET_RETRIES) this.listener.cannotListen(cause);
  }
}
