import { ignore, NativePromise } from "../../values/promises";

/**
 * A promise that calls back when code waits for it. It is a subclass because `await` calls the `then` of a subclass,
 * but not that of a native promise. If it rejects while nobody waits, no unhandled rejection is reported.
 */
export class WatchedPromise<T> extends NativePromise<T> {
  #onWait: () => void = ignore;

  /** A promise that ends as `source` does. */
  static of<T>(source: Promise<T>, onWait: () => void): Promise<T> {
    const watched = new WatchedPromise<T>((resolve, reject) => void source.then(resolve, reject));
    watched.catch(ignore);
    watched.#onWait = onWait;
    return watched;
  }

  static override get [Symbol.species](): PromiseConstructor {
    return NativePromise;
  }

  override then<Fulfilled = T, Rejected = never>(
    onValue?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onError?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.#onWait();
    return super.then(onValue, onError);
  }
}
