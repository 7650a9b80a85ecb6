import { fork } from 'node:child_process';
import { on, once } from 'node:events';

/** Forks a module that is given `settings` as JSON, sends a message once ready, and answers `ask`. */
export async function startChild(module, settings = {}, execArgv = []) {
  const child = fork(module, [JSON.stringify(settings)], { execArgv });
  const messages = on(child, 'message');
  const exited = once(child, 'exit');
  const next = async () => {
    const message = await Promise.race([messages.next(), exited]);
    if (message.value) return message.value[0];
    throw new Error(`${module.pathname.split('/').at(-1)} ended before its work was done.`);
  };
  return {
    pid: child.pid,
    greeting: await next(),
    ask() {
      child.send('go', () => undefined);
      return next();
    },
    async close() {
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}
