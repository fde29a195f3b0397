import react from "@vitejs/plugin-react";
import typeslot from "typeslot/vite";
import { defineConfig } from "vite";

export default defineConfig({ plugins: [react(), typeslot()] });
