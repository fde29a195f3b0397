import { service } from "typeslot";

/** Counts geometries by what they themselves report, and not by what the registry says of them. */
@service()
export class Ledger {
  built = 0;
  disposed = 0;
}
