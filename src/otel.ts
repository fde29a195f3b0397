export { instrument, type InstrumentOptions } from "./integrations/otel/instrument";
