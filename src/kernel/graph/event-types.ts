import type { RegistryError } from "../../errors";

/** Why a value left its slot. */
export type RemovalReason = "evicted" | "expired" | "invalidated" | "disposed";

/** What `observe` reports. `ms` is the time from the request to the finished value, dependencies included. */
export type RegistryEvent =
  | { readonly type: "build"; readonly name: string; readonly ms: number }
  | { readonly type: "fail"; readonly name: string; readonly error: RegistryError }
  | { readonly type: "remove"; readonly name: string; readonly reason: RemovalReason }
  | MoreEvents[keyof MoreEvents];

/** Left empty here. An integration adds its own events, so that a program without it need not handle them. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface MoreEvents {}
