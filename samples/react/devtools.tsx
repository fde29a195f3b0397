import { useEffect, useRef, useState } from "react";
import type { Inspector } from "typeslot/devtools";

/** A button that opens the devtools' panel. */
export function Devtools({ inspector }: { inspector: Inspector }) {
  const [isOpen, setOpen] = useState(false);
  const drawer = useRef<HTMLDivElement>(null);
  useEffect(() => (isOpen && drawer.current ? inspector.mount(drawer.current) : undefined), [inspector, isOpen]);
  return (
    <>
      <button id="inspect" aria-expanded={isOpen} aria-controls="devtools" onClick={() => setOpen(!isOpen)}>
        Devtools
      </button>
      <div id="devtools" ref={drawer} />
    </>
  );
}
