import { unref } from "../../../kernel/caches/alarm";
import { ignore } from "../../../values/promises";
import type { ChangeListener } from "../backend";
import type { RedisCommands, Subscriber } from "./redis-clients";

const RETRY_EVERY = 100;
const PING_EVERY = 1000;

/** Keeps one connection subscribed, for as long as the store is open. Returns the function that ends it. */
export function subscribe(commands: RedisCommands, channel: string, listener: ChangeListener): () => void {
  // On a Cluster this number picks the node. A random start spreads the processes' subscriptions over the nodes.
  let attempt = Math.floor(Math.random() * 1000);
  let timer: ReturnType<typeof setTimeout> | undefined;
  let end: () => void = ignore;
  let isStopped = false;

  const onMessage = (message: string): void => {
    const [number, id = ""] = message.split(" ");
    listener.changed(id, Number(number));
  };

  const connect = (): void => {
    let subscriber: Subscriber | undefined;
    let isOver = false;
    let hasAnswered = true;
    const close = (): void => {
      try {
        subscriber?.close();
      } catch {
        // It had closed by itself.
      }
    };
    const giveUp = (): void => {
      if (isOver) return;
      isOver = true;
      clearInterval(heartbeat);
      close();
      if (!isStopped) timer = unref(setTimeout(connect, RETRY_EVERY));
    };
    end = giveUp;
    const expect = (answer: Promise<unknown>): void => {
      hasAnswered = false;
      answer.then(() => {
        hasAnswered = true;
      }, giveUp);
    };
    const start = async (): Promise<void> => {
      subscriber = await commands.subscriber(attempt++, giveUp);
      if (isOver) return close();
      await subscriber.start(channel, onMessage);
      listener.listening();
    };
    // A frozen node, or a connection that a firewall has dropped, raises no event. Only an unanswered ping shows it.
    let unansweredTicks = 0;
    const heartbeat = unref(
      setInterval(() => {
        unansweredTicks = hasAnswered ? 0 : unansweredTicks + 1;
        if (unansweredTicks > 1) giveUp();
        else if (hasAnswered && subscriber) expect(subscriber.ping());
      }, PING_EVERY),
    );
    expect(start());
  };

  connect();
  return () => {
    isStopped = true;
    clearTimeout(timer);
    end();
  };
}
