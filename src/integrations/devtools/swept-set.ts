const SMALLEST_SWEPT = 64;

/** A set that is not told when a member is no longer needed. It looks for such members when it is read, or has doubled in size. */
export class SweptSet<Member> extends Set<Member> {
  private sweepAt = SMALLEST_SWEPT;

  constructor(
    private readonly isAlive: (member: Member) => boolean,
    private readonly onDropped?: () => void,
  ) {
    super();
  }

  override add(member: Member): this {
    if (this.size >= this.sweepAt) this.sweep();
    return super.add(member);
  }

  /** Those that are alive. */
  members(): Member[] {
    this.sweep();
    return [...this];
  }

  private sweep(): void {
    const { size } = this;
    for (const member of this) if (!this.isAlive(member)) this.delete(member);
    this.sweepAt = Math.max(SMALLEST_SWEPT, 2 * this.size);
    if (this.size < size) this.onDropped?.();
  }
}
