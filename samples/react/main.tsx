import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { registry } from "typeslot";
import { inspect } from "typeslot/devtools";
import { RegistryProvider } from "typeslot/react";
import { App } from "./app";
import { Devtools } from "./devtools";
import "./knots";

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <RegistryProvider registry={registry}>
      <App />
    </RegistryProvider>
    <Devtools inspector={inspect(registry)} />
  </StrictMode>,
);
