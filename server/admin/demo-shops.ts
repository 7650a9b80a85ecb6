import type { Report } from '../../protocol/report.ts';
import { type Shop, startShop } from '../demo/shop.ts';
import type { HubMemory } from '../hub/hub-memory.ts';

type Variant = NonNullable<Report['demo']>;

/** A hub's two demo shops. After a restart they have the same ports, if those are free. */
export class DemoShops {
  private readonly memory: HubMemory;
  private readonly shops = new Map<Variant, Promise<Shop>>();
  private readonly variantsByOrigin = new Map<string, Variant>();

  constructor(memory: HubMemory) {
    this.memory = memory;
  }

  /** Starts the shop unless it is running, and returns its URL. */
  async open(variant: Variant): Promise<string> {
    return (await this.shops.getOrInsertComputed(variant, () => this.start(variant))).url;
  }

  /** Starts the shops that the previous hub had, since a dashboard's form may hold their URLs. */
  async restore(): Promise<void> {
    const variants = Object.keys(this.memory.values.demoPorts) as Variant[];
    await Promise.all(variants.map((variant) => this.open(variant)));
  }

  /** Undefined if `url` is not on one of these shops. */
  getVariant(url: string): Variant | undefined {
    return this.variantsByOrigin.get(URL.parse(url)?.origin ?? '');
  }

  async close(): Promise<void> {
    await Promise.all(this.shops.values().map(async (shop) => (await shop).close()));
  }

  private async start(variant: Variant): Promise<Shop> {
    const { memory } = this;
    const fixed = variant === 'fixed';
    const shop = await startShop({ fixed, port: memory.values.demoPorts[variant] }).catch(() =>
      startShop({ fixed }),
    );
    const { origin, port } = new URL(shop.url);
    this.variantsByOrigin.set(origin, variant);
    memory.set({ demoPorts: { ...memory.values.demoPorts, [variant]: Number(port) } });
    return shop;
  }
}
