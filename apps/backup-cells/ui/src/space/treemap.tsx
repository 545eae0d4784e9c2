import { hierarchy, treemap, treemapSquarify } from 'd3-hierarchy';
import type { Share } from '../../../src/cells/browse/contract.js';
import { formatBytes } from '../format.js';
import { useWidth } from '../parts/use-width.js';
import { joinPath, showName } from '../paths.js';

type Item = Share & { children?: Item[] };

interface TreemapProps {
  path: string;
  shares: Item[];
  linkTo(type: Share['type'], path: string): string | undefined;
}

export const hueOf = ({ type }: Share, rank: number) =>
  type === 'rest' ? 'hue-rest' : `hue-${rank % 8}`;
export const titleOf = ({ type, name }: Share) =>
  type === 'rest' ? 'Smaller items' : showName(name);

const labelHeight = 26;

/** Areas are in proportion to stored bytes. The table beside it gives the same to the keyboard. */
export function Treemap({ path, shares, linkTo }: TreemapProps) {
  const [width, ref] = useWidth();
  const height = width < 600 ? 380 : 420;
  return (
    <div className="treemap" ref={ref} style={{ height }} aria-hidden>
      {layOut(shares, width, height, 4).map(({ item, box, rank }) => {
        const own = joinPath(path, item.name);
        const isRoomy = box.width > 70 && box.height > 70;
        const inner = isRoomy
          ? layOut(item.children ?? [], box.width - 8, box.height - labelHeight - 4, 2)
          : [];
        return (
          <div key={rank} className={`tile ${hueOf(item, rank)}`} style={box}>
            <Tile item={item} href={linkTo(item.type, own)} isLeaf={inner.length === 0} box={box} />
            {inner.map(({ item, box, rank }) => (
              <div
                key={rank}
                className="tile inner"
                style={{ ...box, left: box.left + 4, top: box.top + labelHeight }}
              >
                <Tile
                  item={item}
                  href={linkTo(item.type, joinPath(own, item.name))}
                  isLeaf
                  box={box}
                />
              </div>
            ))}
          </div>
        );
      })}
    </div>
  );
}

interface TileProps {
  item: Item;
  href: string | undefined;
  isLeaf: boolean;
  box: { width: number; height: number };
}

function Tile({ item, href, isLeaf, box }: TileProps) {
  const size = formatBytes(item.stored);
  return (
    <a
      href={href}
      tabIndex={-1}
      title={`${titleOf(item)}: ${size}`}
      className={isLeaf ? 'leaf' : ''}
    >
      {isLeaf && item.old > 0 && <i style={{ height: `${(100 * item.old) / item.stored}%` }} />}
      {box.width > 48 && box.height > 22 && <bdi>{titleOf(item)}</bdi>}
      {box.width > (isLeaf ? 64 : 130) && box.height > 42 && <span>{size}</span>}
    </a>
  );
}

function layOut(items: Item[], width: number, height: number, gap: number) {
  const root = hierarchy<{ item?: Item; rank: number }>({ rank: -1 }, ({ item }) =>
    item ? undefined : items.map((item, rank) => ({ item, rank })),
  ).sum(({ item }) => item?.stored ?? 0);
  const layout = treemap<typeof root.data>().tile(treemapSquarify.ratio(1.3));
  const { children = [] } = layout.size([width, height]).paddingInner(gap).round(true)(root);
  return children
    .filter(({ x0, x1, y0, y1 }) => x1 - x0 >= 2 && y1 - y0 >= 2)
    .map(({ data, x0, x1, y0, y1 }) => ({
      item: data.item!,
      rank: data.rank,
      box: { left: x0, top: y0, width: x1 - x0, height: y1 - y0 },
    }));
}
