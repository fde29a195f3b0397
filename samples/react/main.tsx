import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { registry } from "typeslot";
import { RegistryProvider } from "typeslot/react";
import { App } from "./app";
import "./knots";

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <RegistryProvider registry={registry}>
      <App />
    </RegistryProvider>
  </StrictMode>,
);
