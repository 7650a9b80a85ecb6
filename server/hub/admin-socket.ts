import type { Logger } from 'pino';
import type { Socket } from 'socket.io';
import type { z } from 'zod';
import { ADMIN_COMMANDS, type Command, type Result } from '../../protocol/admin.ts';
import { InconclusiveError, InputError } from '../../protocol/errors.ts';

export type Parsed<C extends Command> = z.output<(typeof ADMIN_COMMANDS)[C]>;

export type Handlers = {
  [C in Command]: (payload: Parsed<C>) => Result<C> | Promise<Result<C>>;
};

const COMMANDS = Object.keys(ADMIN_COMMANDS) as Command[];

/** Handles a socket's admin commands. A non-admin socket has no `handlers`, so all are refused. */
export function serveCommands(socket: Socket, handlers: Handlers | undefined, log: Logger): void {
  const obey = async (event: Command, payload: unknown): Promise<object> => {
    if (!handlers) throw new InputError('Only an admin may do that. Open the admin link.');
    const parsed = ADMIN_COMMANDS[event].safeParse(payload ?? {});
    if (!parsed.success) {
      const [{ path, message } = { path: [], message: '' }] = parsed.error.issues;
      throw new InputError(
        `Cannot ${event}: "${path.join('.') || 'payload'}" is wrong. ${message}.`,
      );
    }
    // The schema and the handler match, as both are looked up by `event`, but tsc cannot see that.
    return await (handlers[event] as (payload: unknown) => Promise<object>)(parsed.data);
  };

  socket.onAny((name: unknown, ...input: unknown[]) => {
    const event = COMMANDS.find((command) => command === name);
    if (!event) return;
    const ack =
      typeof input.at(-1) === 'function' ? (input.pop() as (response: object) => void) : undefined;
    obey(event, input[0]).then(
      (result) => ack?.({ ok: true, ...result }),
      (cause: unknown) => {
        const expected = cause instanceof InputError || cause instanceof InconclusiveError;
        if (!expected) log.error({ err: cause, event }, 'command failed');
        const error = expected ? cause.message : `Cannot ${event}. The hub's log has the cause.`;
        const kind = cause instanceof InconclusiveError && { inconclusive: true };
        if (ack) ack({ ok: false, error, ...kind });
        else socket.emit('refused', { event, error });
      },
    );
  });
}
