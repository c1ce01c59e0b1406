// The error for what the sandbox can't answer as Node does.

const unread = new Set<Error>();

/** Cheaper to ask after every call than `unread`. */
export let hasRefused = false;

/**
 * Throws an error that says what to do. Libraries catch errors and carry on with a
 * fallback, so unless some code reads its message, {@link raiseUnread} throws it again.
 */
export function refuse(what: string, remedy: string): never {
  let message = `${what} is not available in a saga; ${remedy}`;
  const error = new RangeError();
  Object.defineProperty(error, "message", {
    configurable: true,
    get() {
      unread.delete(error);
      return message;
    },
    set: (text: string) => void (message = text),
  });
  unread.add(error);
  if (!hasRefused) watchConsole();
  hasRefused = true;
  throw error;
}

/** To log a refusal is to read it, in a replay too, where the console looks at nothing. */
function watchConsole(): void {
  const methods = console as unknown as Record<string, (...values: unknown[]) => void>;
  for (const [name, log] of Object.entries(methods)) {
    methods[name] = (...values) => {
      for (const value of values) unread.delete(value as Error);
      log(...values);
    };
  }
}

export function raiseUnread(): void {
  for (const error of unread) throw error;
}

export function forgetUnread(): void {
  unread.clear();
}

/** A function or constructor that only refuses. */
export function refusing(what: string, remedy: string): () => never {
  // Not an arrow function, so that `new` gets the message too.
  return function () {
    return refuse(what, remedy);
  };
}

export const USE_EFFECT = "do this work in an effect";
