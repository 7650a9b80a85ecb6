/** `Promise.withResolvers`, for a promise that may be rejected while nothing awaits it. */
export function createDeferred<T = void>(): PromiseWithResolvers<T> {
  const deferred = Promise.withResolvers<T>();
  deferred.promise.catch(() => undefined);
  return deferred;
}
