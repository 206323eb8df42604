// Two people at the example's board, through the manual's client. Prints what they saw.
import { type Column, drag, poll } from "./board.js";
import type { components, operations } from "./schema.js";

declare const process: { argv: string[] };

type Schemas = components["schemas"];
type Answers = operations["cards_move_create"]["responses"];
type Json<T extends { content: { "application/json": unknown } }> = T["content"]["application/json"];

const [base, token] = process.argv.slice(2);
const statuses: number[] = [];
const refusals: string[] = [];

async function api(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}` };
  const answer = await fetch(`${base}/api/${path}`, {
    ...init,
    headers: { ...headers, ...init.headers },
  });
  statuses.push(answer.status);
  if (answer.status === 412) {
    const error: Json<Answers[412]> = await answer.clone().json();
    refusals.push(error.detail);
  }
  return answer;
}

async function create<T>(path: string, body: Schemas["CardRequest" | "ColumnRequest"]): Promise<T> {
  return (await api(path, { method: "POST", body: JSON.stringify(body) })).json();
}

async function open(id: number): Promise<Column> {
  const column = { id, cards: [], etag: "" };
  await poll(api, column);
  return column;
}

const titles = (...columns: Column[]) => columns.map((c) => c.cards.map((x) => x.title).join(""));

const ids: number[] = [];
for (const name of ["To do", "Done"]) {
  ids.push((await create<Schemas["Column"]>("columns/", { name })).id);
}
const positions: number[] = [];
for (const title of "abc") {
  positions.push((await create<Schemas["Card"]>("cards/", { column: ids[0], title })).position);
}
const [todo, done] = [await open(ids[0]), await open(ids[1])];
const [theirTodo, theirDone] = [await open(ids[0]), await open(ids[1])];
statuses.length = 0;

const dragged = [
  await drag(api, theirTodo.cards[0], theirTodo, theirDone, 0),
  await drag(api, todo.cards[2], todo, done, 0), // Stale: it reads both columns again.
  await drag(api, todo.cards[1], todo, done, 0),
  await drag(api, done.cards[1], done, todo, 1), // It goes on in both without reading.
];
const believed = titles(todo, done);
for (const column of [todo, done, todo, done]) {
  await poll(api, column);
}
const read = titles(todo, done);
console.log(JSON.stringify({ positions, dragged, statuses, refusals, believed, read }));

// These need only compile.
export const query: operations["records_retrieve"]["parameters"]["query"] = { ordering: "Web" };
export const invalid: Json<Answers[400]> = { position: ["A valid integer is required."] };
export const sort: Json<operations["products_sort_create"]["requestBody"]> = { field: "name" };
export const block: Json<operations["cards_move_block_create"]["requestBody"]> = {
  ids: [1, 2],
  before: 3,
};
export const hasMore = (node: Schemas["Media"]): boolean => node.children === null;
export const opens = (node: Schemas["Document"]): boolean => node.child_count > (node.depth ?? 0);
// @ts-expect-error A sort takes only the viewset's own fields.
export const unknown: Json<operations["products_sort_create"]["requestBody"]> = { field: "id" };
