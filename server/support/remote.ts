import { InconclusiveError, InputError, getErrorMessage } from '../../protocol/errors.ts';

export interface Call {
  method: string;
  argument?: unknown;
}

export type Answer = { value?: unknown } | { error: string; name: string };

/**
 * An object in another process. Each of `T`'s methods takes at most one JSON value, and is async.
 */
export function createRemoteProxy<T extends object>(send: (call: Call) => Promise<Answer>): T {
  const invoke = async (call: Call): Promise<unknown> => {
    const answered = await send(call);
    if (!('error' in answered)) return answered.value;
    const Kind =
      [InputError, InconclusiveError].find(({ name }) => name === answered.name) ?? Error;
    throw new Kind(answered.error);
  };
  return new Proxy({} as T, {
    // Having no `then` keeps it from being taken for a promise.
    get: (_, method: string) =>
      method === 'then' ? undefined : (argument?: unknown) => invoke({ method, argument }),
  });
}

/** The other end of `createRemoteProxy`. Only the `methods` listed can be called. */
export async function answerCall<T extends object>(
  target: T | undefined,
  methods: readonly (keyof T)[],
  { method, argument }: Call,
): Promise<Answer> {
  try {
    const name = methods.find((otherMethod) => otherMethod === method);
    if (!target || !name) throw new Error(`Nothing here answers "${method}".`);
    return { value: await (target[name] as (argument: unknown) => unknown)(argument) };
  } catch (error) {
    return { error: getErrorMessage(error), name: error instanceof Error ? error.name : 'Error' };
  }
}
