import { ignore, NativePromise } from "../../values/promises";

/**
 * A promise that tells when code first waits for it. `await` hides that from a native promise, but calls the `then` of
 * a subclass. If it rejects while nobody waits, that is no unhandled rejection.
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
