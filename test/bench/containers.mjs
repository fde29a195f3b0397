// Each container, used as its docs advise. `source` writes a service's class; `wire` registers the services and
// returns `id(service)`, `get(id)` and `request(id, user)`. A service has a name, a type, deps and a lifetime, which
// is "given" for the value that each request brings. One with `isLazy` is injected as a lazy function, which the
// libraries that have such a thing call through `callLazy`.

export const classSource = ({ name, deps }, extra = "") =>
  `class ${name} { ${extra} constructor(${deps.map((dep) => dep.name)}) { ${deps.map((dep, index) => `this.d${index} = ${dep.name};`).join(" ")} } }`;

const typesOf = (services) => services.map(({ type }) => type);
const givenOf = (services) => services.find(({ lifetime }) => lifetime === "given");
const id = ({ type }) => type;

async function typeslot({ declared = "register", compile = true }) {
  const {
    lazy,
    Registry,
    registry: defaultRegistry,
    service,
  } = await import(`../../dist/cjs/${declared === "deps" ? "core" : "index"}.js`);
  return {
    wire(services, hasLazy) {
      const registry = declared === "metadata" ? defaultRegistry : new Registry({ compile });
      for (const { type, deps, lifetime } of services) {
        if (lifetime === "given") {
          registry.register(type, { fromScope: true });
        } else if (declared === "deps") {
          service({ lifetime, deps: typesOf(deps) })(type);
        } else if (declared === "metadata") {
          Reflect.defineMetadata("design:paramtypes", typesOf(deps), type);
          service({ lifetime })(type);
        } else {
          const needs = hasLazy ? deps.map((dep) => (dep.isLazy ? lazy(dep.type) : dep.type)) : typesOf(deps);
          registry.register(type, { useClass: type, deps: needs, lifetime });
        }
      }
      const User = givenOf(services)?.type;
      return {
        id,
        get: (type) => registry.get(type),
        callLazy: (call) => call(),
        async request(type, user) {
          const scope = registry.createScope();
          scope.register(User, { useValue: user });
          const handler = scope.get(type);
          await scope.dispose();
          return handler;
        },
      };
    },
  };
}

async function tsyringe({ migrate = false, movesOne = false } = {}) {
  await import("reflect-metadata");
  if (migrate) await import("../../dist/cjs/migrate.js");
  // tsyringe's methods are wrapped from the first move on, even if that class is never resolved.
  if (movesOne) (await import("../../dist/cjs/index.js")).service()(class Moved {});
  const { container, injectable, Lifecycle } = await import("tsyringe");
  const lifecycles = {
    singleton: Lifecycle.Singleton,
    scoped: Lifecycle.ContainerScoped,
    transient: Lifecycle.Transient,
  };
  return {
    wire(services) {
      for (const { type, deps, lifetime } of services) {
        if (lifetime === "given") continue;
        Reflect.defineMetadata("design:paramtypes", typesOf(deps), type);
        injectable()(type);
        container.register(type, { useClass: type }, { lifecycle: lifecycles[lifetime] });
      }
      const User = givenOf(services)?.type;
      return {
        id,
        get: (type) => container.resolve(type),
        async request(type, user) {
          const scope = container.createChildContainer();
          scope.registerInstance(User, user);
          const handler = scope.resolve(type);
          await scope.dispose();
          return handler;
        },
      };
    },
  };
}

async function inversify({ jitless }) {
  await import("reflect-metadata");
  const { Container, injectable } = await import("inversify");
  const scopes = { singleton: "inSingletonScope", scoped: "inRequestScope", transient: "inTransientScope" };
  return {
    wire(services) {
      const container = new Container({ jitless });
      for (const { type, deps, lifetime } of services) {
        if (lifetime === "given") continue;
        Reflect.defineMetadata("design:paramtypes", typesOf(deps), type);
        injectable()(type);
        container.bind(type).toSelf()[scopes[lifetime]]();
      }
      const User = givenOf(services)?.type;
      return {
        id,
        get: (type) => container.get(type),
        async request(type, user) {
          const scope = new Container({ parent: container, jitless });
          scope.bind(User).toConstantValue(user);
          const handler = scope.get(type);
          await scope.unbindAllAsync();
          return handler;
        },
      };
    },
  };
}

async function awilix() {
  const { asClass, asValue, createContainer } = await import("awilix");
  return {
    wire(services) {
      const container = createContainer({ injectionMode: "CLASSIC", strict: true });
      for (const { name, type, lifetime } of services) {
        if (lifetime !== "given") container.register(name, asClass(type, { lifetime: lifetime.toUpperCase() }));
      }
      const userName = givenOf(services)?.name;
      return {
        id: ({ name }) => name,
        get: (name) => container.resolve(name),
        async request(name, user) {
          const scope = container.createScope();
          scope.register(userName, asValue(user));
          const handler = scope.resolve(name);
          await scope.dispose();
          return handler;
        },
      };
    },
  };
}

/** For the libraries whose scopes have to be told of each class: the scoped services that a handler needs, in order. */
function scopedUnder(service) {
  return service.lifetime === "scoped" ? [...new Set([...service.deps.flatMap(scopedUnder), service])] : [];
}

async function typedInject() {
  const { createInjector, Scope } = await import("typed-inject");
  return {
    source: (service) =>
      classSource(service, `static inject = ${JSON.stringify(service.deps.map(({ name }) => name))};`),
    wire(services) {
      let injector = createInjector();
      for (const { name, type, lifetime } of services) {
        if (lifetime === "singleton") injector = injector.provideClass(name, type, Scope.Singleton);
        if (lifetime === "transient") injector = injector.provideClass(name, type, Scope.Transient);
      }
      const userName = givenOf(services)?.name;
      return {
        id: (service) => (service.lifetime === "scoped" ? scopedUnder(service) : service.name),
        get: (name) => injector.resolve(name),
        async request(needed, user) {
          const scope = injector.provideValue(userName, user);
          let last = scope;
          for (const { name, type } of needed) last = last.provideClass(name, type);
          const handler = last.resolve(needed.at(-1).name);
          await scope.dispose();
          return handler;
        },
      };
    },
  };
}

async function needle() {
  const { Container, inject } = await import("@needle-di/core");
  return {
    lacks: "transient",
    helpers: { inject },
    source: ({ name, deps }) =>
      `class ${name} { ${deps.map((dep, index) => `d${index} = inject(${dep.name});`).join(" ")} }`,
    wire(services) {
      const container = new Container();
      for (const { type, lifetime } of services) if (lifetime === "singleton") container.bind(type);
      const User = givenOf(services)?.type;
      return {
        id: (service) => (service.lifetime === "scoped" ? typesOf(scopedUnder(service)) : service.type),
        get: (type) => container.get(type),
        // It has no disposal.
        async request(needed, user) {
          const scope = container.createChild().bind({ provide: User, useValue: user });
          for (const type of needed) scope.bind(type);
          return scope.get(needed.at(-1));
        },
      };
    },
  };
}

async function inferdi() {
  const { Container } = await import("@inferdi/inferdi");
  return {
    wire(services) {
      const container = new Container({ strict: true });
      for (const { name, type, deps, lifetime, isLazy } of services) {
        const keys = deps.map((dep) => (dep.isLazy ? `lazy ${dep.name}` : dep.name));
        if (lifetime !== "given") container.registerClass(name, type, keys, lifetime, isLazy && `lazy ${name}`);
      }
      const userName = givenOf(services)?.name;
      return {
        id: ({ name }) => name,
        get: (name) => container.get(name),
        callLazy: (lazy) => lazy.get(),
        async request(name, user) {
          const scope = container.createScope();
          scope.registerValue(userName, user);
          const handler = scope.get(name);
          await scope.dispose();
          return handler;
        },
      };
    },
  };
}

/** The floor: singletons in a Map, and for the rest the `new` expressions that a person would write. */
function byHand() {
  return {
    wire(services) {
      const singletons = new Map();
      for (const { type, deps, lifetime } of services) {
        if (lifetime === "singleton") singletons.set(type, new type(...deps.map((dep) => singletons.get(dep.type))));
      }
      const argument = (dep) =>
        dep.lifetime === "transient" ? construct(dep) : dep.lifetime === "scoped" ? `the${dep.name}` : dep.name;
      const construct = ({ name, deps }) => `new ${name}(${deps.map(argument)})`;
      const write = (root) => {
        const body = scopedUnder(root).map((service) => `const the${service.name} = ${construct(service)};`);
        const source = `return (${givenOf(services)?.name ?? ""}) => { ${body.join(" ")} return ${argument(root)}; }`;
        return new Function(...services.map(({ name }) => name), source)(
          ...services.map(({ type }) => singletons.get(type) ?? type),
        );
      };
      return {
        id: (service) => (service.lifetime === "singleton" ? service.type : { build: write(service) }),
        get: singletons.size > 0 ? (type) => singletons.get(type) : ({ build }) => build(),
        request: async ({ build }, user) => build(user),
      };
    },
  };
}

export const containers = {
  typeslot: () => typeslot({}),
  "typeslot, decorators": () => typeslot({ declared: "metadata" }),
  "typeslot/core, decorators": () => typeslot({ declared: "deps" }),
  "typeslot, compile: false": () => typeslot({ compile: false }),
  tsyringe,
  "tsyringe, migrate loaded": () => tsyringe({ migrate: true }),
  "tsyringe, one class moved": () => tsyringe({ migrate: true, movesOne: true }),
  inversify: () => inversify({ jitless: true }),
  "inversify, generating code": () => inversify({ jitless: false }),
  awilix,
  "typed-inject": typedInject,
  "needle-di": needle,
  InferDI: inferdi,
  "by hand": byHand,
};
