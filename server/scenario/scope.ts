import { UUID_PLACEHOLDER } from './placeholders.ts';
import { formatChoices, toPrintable, quoteText } from './quote.ts';
import type { SharedValue, User } from './types.ts';

/** Tracks which placeholders have a value, and for which users, as a scenario is read in order. */
export class Scope {
  /** The placeholders that every user has. */
  known = new Set(['name', 'round', 'tab', 'run']);
  /** The placeholders that any step captures, including steps that have not been read yet. */
  readonly planned = new Set<string>();
  readonly shared = new Map<string, SharedValue>();
  /** The listed users. Empty when the scenario gives only a count. */
  users: User[] = [];
  /** The users who send the step that is being read. */
  senders: User[] = [];
  /** How many users, from the start of the list, must take part because steps refer to them. */
  minUsers = 1;
  #captured = new Map<string, Set<User>>();

  needs(user: User): void {
    this.minUsers = Math.max(this.minUsers, this.users.indexOf(user) + 1);
  }

  capture(name: string, by: User[]): void {
    if (by.length === this.users.length) this.known.add(name);
    else this.#captured.set(name, new Set([...(this.#captured.get(name) ?? []), ...by]));
  }

  /** Runs `read`, and then forgets what it captured and which users it needed. */
  isolate<T>(read: () => T): T {
    const { known, minUsers } = this;
    const captured = this.#captured;
    [this.known, this.#captured] = [new Set(known), new Map(captured)];
    const result = read();
    [this.known, this.#captured, this.minUsers] = [known, captured, minUsers];
    return result;
  }

  /** Advice, if one of the senders has no value for the placeholder. */
  lacks(name: string): string | undefined {
    if (this.known.has(name) || UUID_PLACEHOLDER.test(name)) return undefined;
    const without = this.senders.find((user) => !this.#has(user, name));
    if (this.senders.length > 0 && !without) return undefined;
    if (name.startsWith('users.')) return this.#share(name);
    const [holder] = this.#captured.get(name) ?? [];
    if (holder) {
      return `It is captured for ${quoteText(holder.name)}. Use {{users.${toPrintable(holder.name)}.${name}}}, or give this step the same "as".`;
    }
    if (this.planned.has(name))
      return 'It is not captured yet. Capture it earlier, in "login" or "before".';
    if (without && this.users.some((user) => this.#has(user, name))) {
      return `Give the user ${quoteText(without.name)} that field too.`;
    }
    const fields = Object.keys(this.senders[0]?.fields ?? {});
    const names = new Set([
      ...this.known,
      ...fields,
      'users.NAME.KEY',
      'cookies.NAME',
      'storage.KEY',
      'env.NAME',
    ]);
    return `Use ${formatChoices([...names].map((name) => `{{${toPrintable(name)}}}`))}.`;
  }

  #has(user: User, name: string): boolean {
    return Object.hasOwn(user.fields, name) || this.#captured.get(name)?.has(user) === true;
  }

  // Resolves `{{users.NAME.KEY}}`, or returns advice. NAME may contain dots, as an email does.
  #share(placeholder: string): string | undefined {
    const rest = placeholder.slice('users.'.length);
    const [user] = this.users
      .filter(({ name }) => rest.startsWith(`${name}.`))
      .sort((a, b) => b.name.length - a.name.length);
    if (!user) {
      const names = formatChoices(this.users.map(({ name }) => quoteText(name)));
      return names
        ? `Use {{users.NAME.KEY}}, where NAME is ${names}.`
        : 'List the users by name in "users".';
    }
    const key = rest.slice(user.name.length + 1);
    if (!this.#has(user, key) && !(this.known.has(key) && this.planned.has(key))) {
      return `Give ${quoteText(user.name)} the field ${quoteText(key)}, or capture it as that user in an earlier step.`;
    }
    this.needs(user);
    this.shared.set(placeholder, { placeholder, user: user.name, key });
    return undefined;
  }
}
