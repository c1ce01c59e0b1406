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
  hasRefused = true;
  throw error;
}

export function raiseUnread(): void {
  for (const error of unread) throw error;
}

/** A function or constructor that only refuses. */
export function refusing(what: string, remedy: string): () => never {
  // Not an arrow function, so that `new` gets the message too.
  return function () {
    return refuse(what, remedy);
  };
}

export const USE_EFFECT = "do this work in an effect";
