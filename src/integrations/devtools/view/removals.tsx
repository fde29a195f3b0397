/** @jsxImportSource preact */
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { RemovalReport, Report, StepReport } from "../report";
import { ago, exact } from "./format";
import { Rows } from "./lists";

/** The steps of a removal, from its cause down to the value. */
function pathOf({ steps }: Report, { step }: RemovalReport): StepReport[] {
  const path: StepReport[] = [];
  for (let each = steps[step]; each; each = steps[each.from]) path.push(each);
  return path.reverse();
}

/** The last step of a removal, which is the value's own. */
export function subjectOf({ steps }: Report, { step }: RemovalReport): StepReport {
  return steps[step] as StepReport;
}

/** A removal that has been opened. It is kept whole, so that it stays when the history has moved on. */
export interface OpenRemoval {
  readonly removal: RemovalReport;
  readonly path: readonly StepReport[];
}

const EXPLANATIONS: Record<RemovalReport["reason"], string> = {
  evicted: "Its cache or budget had no room for it.",
  expired: "It was past its ttl, or had been idle for too long.",
  disposed: "Its scope or registry was disposed.",
  invalidated:
    "It was invalidated or replaced. If it is stored, another process may have done that, to it or to what it was built from.",
};

/** Says why a value went. */
export function Why({
  open: { removal, path },
  onClose,
}: {
  readonly open: OpenRemoval;
  readonly onClose: () => void;
}): JSX.Element {
  return (
    <div class="why" role="status">
      <header>
        <h3>
          Why <code>{path.at(-1)?.name}</code> went
        </h3>
        <button aria-label="Close the explanation" onClick={onClose}>
          ×
        </button>
      </header>
      {path.length === 1 ? (
        <p>{EXPLANATIONS[removal.reason]}</p>
      ) : (
        <ol>
          {path.map(({ name }, at) => (
            <li>
              <code>{name}</code> <small>{at === 0 ? "was invalidated or replaced" : "was built from that"}</small>
            </li>
          ))}
        </ol>
      )}
    </div>
  );
}

interface RemovalsProps {
  readonly report: Report;
  readonly removals: readonly RemovalReport[];
  readonly openId: number | undefined;
  readonly onOpen: (open: OpenRemoval) => void;
}

/** The values that have gone, newest first. */
export function Removals({ report, removals, openId, onOpen }: RemovalsProps): JSX.Element {
  const openRow = useRef<HTMLButtonElement>(null);
  // The explanation takes room from the list, and could hide the row that it is about.
  useEffect(() => {
    openRow.current?.scrollIntoView({ block: "nearest" });
  }, [openId]);
  return (
    <Rows items={removals} ifNone="No value has gone.">
      {(removal) => {
        const { id, reason, at, count } = removal;
        const path = pathOf(report, removal);
        return (
          <li key={id}>
            <button
              class="row"
              ref={id === openId ? openRow : null}
              aria-pressed={id === openId}
              onClick={() => onOpen({ removal, path })}
            >
              <code>{path.at(-1)?.name}</code>
              <span class={`badge ${reason}`}>{reason}</span>
              <small class="line">
                {ago(report.time - at)}
                {count > 1 && ` · gone ${exact(count)} times`}
                {path.length > 1 && ` · because of ${path[0]?.name ?? ""}`}
              </small>
            </button>
          </li>
        );
      }}
    </Rows>
  );
}
