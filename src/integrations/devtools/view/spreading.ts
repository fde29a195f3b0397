// Plays invalidations on the graph. Each node flashes a moment after the one that it was built from.

import { useEffect, useRef, useState } from "preact/hooks";
import type { Spread } from "../report";

const MS_PER_EDGE = 260;
/** However long a chain is, the invalidation has run through it after this many ms. */
const LONGEST_SPREAD = 2000;
/** How long a node's flash lasts, in ms. */
export const FLASH_TIME = 2400;

/** One node's part in a spread. Its `id` is new each time that the spread is played. */
export interface Flash {
  readonly id: number;
  readonly delay: number;
  readonly removed: number;
  readonly endsAt: number;
}

/** The flashes by node, which start for each new spread, and the function that plays one again. */
export function useFlashes(spreads: readonly Spread[]): [ReadonlyMap<string, Flash>, (spread: Spread) => void] {
  const [flashes, setFlashes] = useState<ReadonlyMap<string, Flash>>(new Map());
  const latest = spreads.at(-1)?.id ?? 0;
  const counts = useRef({ seen: latest, played: 0 }).current;

  const play = ({ nodes }: Spread): void => {
    const id = ++counts.played;
    const deepest = nodes.reduce((most, { depth }) => Math.max(most, depth), 1);
    const pace = Math.min(MS_PER_EDGE, LONGEST_SPREAD / deepest);
    const time = Date.now();
    const added = nodes.map(({ node, depth, removed }): [string, Flash] => {
      const delay = depth * pace;
      return [node, { id, delay, removed, endsAt: time + delay + FLASH_TIME }];
    });
    setFlashes((earlier) => new Map([...earlier, ...added]));
  };

  useEffect(() => {
    for (const spread of spreads) if (spread.id > counts.seen) play(spread);
    counts.seen = latest;
  }, [latest]);

  // A flash that is over is taken away, or it would play again when its node is drawn anew.
  useEffect(() => {
    if (flashes.size === 0) return undefined;
    const firstEnd = [...flashes.values()].reduce((first, { endsAt }) => Math.min(first, endsAt), Infinity);
    const timer = setTimeout(
      () => setFlashes((all) => new Map([...all].filter(([, { endsAt }]) => endsAt > firstEnd))),
      firstEnd - Date.now(),
    );
    return () => clearTimeout(timer);
  }, [flashes]);

  return [flashes, play];
}
