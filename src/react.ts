"use client";

export { RegistryProvider, type RegistryProviderProps } from "./react/provider";
export { useSlot } from "./react/use-slot";
