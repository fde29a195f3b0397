// A module of its own, so that bundlers run it before whatever needs it.
import "reflect-metadata";
