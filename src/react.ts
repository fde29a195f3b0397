"use client";

export { RegistryProvider, type RegistryProviderProps } from "./integrations/react/provider";
export { useSlot } from "./integrations/react/use-slot";
