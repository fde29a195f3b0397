import type { Key } from "../../declare/dependency";
import type { TypeId } from "../../declare/token";
import type { RegistryError } from "../../errors";

/** Why a value left its slot. */
export type RemovalReason = "evicted" | "expired" | "invalidated" | "disposed";

/** What `observe` reports. `ms` is the time from the request to the finished value, dependencies included. */
export type RegistryEvent = {
  /** The class, token, key class or key function, in every event that is about a value. It is not enumerable. */
  readonly slot?: TypeId;
  /** The value's key, if it has one. It is not enumerable. */
  readonly key?: Key;
} & (
  | { readonly type: "build"; readonly name: string; readonly ms: number }
  | { readonly type: "fail"; readonly name: string; readonly error: RegistryError }
  | { readonly type: "remove"; readonly name: string; readonly reason: RemovalReason }
  | MoreEvents[keyof MoreEvents]
);

/** Left empty here. An integration adds its own events, so that a program without it need not handle them. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface MoreEvents {}

type WithoutName<Event> = Event extends unknown ? Omit<Event, "name"> & { readonly name?: string } : never;

/** An event as the kernel reports it. One that is about an entry has no name yet, since printing a key takes time. */
export type BareEvent = WithoutName<RegistryEvent>;
