import { Entry, NOWHERE, type Home, type Owner } from "../lifetime/entry";

const CALLER: Home = { ...NOWHERE, keeps: false };

/** Stands for a caller in the graph, and holds what the caller waits for or has leased. */
export class Ticket extends Entry {
  constructor(
    owner: Owner,
    /** The build in which the call was made, which is taken to wait for it. */
    readonly asker?: Entry,
    /** Whether the call went through that build's context, which makes it a dependency. */
    readonly isDependency: boolean = false,
  ) {
    super(CALLER, owner);
  }
}
