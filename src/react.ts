"use client";

export { RegistryProvider, type RegistryProviderProps } from "./integrations/react/provider";
export { useSlot, useSlots } from "./integrations/react/use-slot";
export { useSlotState, type SlotState } from "./integrations/react/use-slot-state";
