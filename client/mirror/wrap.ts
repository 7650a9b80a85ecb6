/** Wraps a function or constructor so that `change` can edit its arguments before each call. */
export function wrapMethod(
  owner: object,
  name: string,
  change: (input: unknown[], self: unknown) => void,
): void {
  const original = Reflect.get(owner, name) as (...rawValue: unknown[]) => unknown;
  const wrapped = new Proxy(original, {
    apply(target, self, input: unknown[]) {
      change(input, self);
      return Reflect.apply(target, self, input);
    },
    construct(target, input: unknown[], child) {
      change(input, undefined);
      return Reflect.construct(target, input, child) as object;
    },
  });
  Reflect.set(owner, name, wrapped);
}
