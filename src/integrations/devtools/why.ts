import { mustBeType } from "../../declare/arguments";
import { isKeyClass, Key } from "../../declare/dependency";
import { isTypeId, type TypeId } from "../../declare/token";
import { slotOf } from "../../kernel/bindings/lookup";
import { meantBy } from "../../values/handed-out";
import { hashValue } from "../../values/hash";
import { idOf } from "../../values/identity";
import type { Step } from "./causes";
import type { RemovalRecord } from "./history";
import type { Recorder } from "./recorder";
import type { Removal } from "./report";

function ownRecordOf({ history }: Recorder, target: TypeId | Key): RemovalRecord | undefined {
  if (target instanceof Key) {
    // This refuses what cannot be a key, such as one with a cycle.
    hashValue(target);
    return history.find(slotOf(target), meantBy(target));
  }
  if (isKeyClass(target)) return history.list().find(({ tokenId }) => tokenId === idOf(target));
  return history.find(target, undefined);
}

/** What the token was last seen to be an alias of. A real lookup could change which provider the registry later chooses. */
function aliasedBy({ nodes }: Recorder, target: TypeId | Key): TypeId | Key | undefined {
  return target instanceof Key ? undefined : nodes.aliases.get(target)?.deref();
}

/** Why the last value of a key or service went, if that is remembered. */
export function why(recorder: Recorder, target: unknown): Removal | undefined {
  if (!isTypeId(target) && !(target instanceof Key))
    throw mustBeType("The argument of why()", "a class, a token or a key", target);
  const targets = new Set<TypeId | Key>([target]);
  for (const each of targets) targets.add(aliasedBy(recorder, each) ?? each);
  const [latest] = [...targets].flatMap((each) => ownRecordOf(recorder, each) ?? []).sort((a, b) => b.turn - a.turn);
  if (!latest) return undefined;
  const path: string[] = [];
  for (let step: Step | undefined = latest.step; step; step = step.from) path.push(step.name);
  return { reason: latest.reason, path: path.reverse() };
}
