import { PGlite, type Transaction as Connection } from "@electric-sql/pglite";
import { service } from "typeslot";

/** PGlite ships minified, so without a class of our own, errors and graphs would call it by one letter. */
export class Database extends PGlite {}

/** An empty Postgres in memory, then 20 shops that each sell tea and coffee. */
export async function openDatabase(): Promise<Database> {
  const database = new Database();
  await database.exec(`
    CREATE TABLE products (tenant text, item text, cents integer, stock integer, PRIMARY KEY (tenant, item));
    CREATE TABLE orders (id serial PRIMARY KEY, tenant text, buyer text, item text, quantity integer, cents integer);
    INSERT INTO products
      SELECT 'shop-' || shop, item, cents + shop, 100
      FROM generate_series(1, 20) AS shop, (VALUES ('tea', 300), ('coffee', 400)) AS menu (item, cents);
  `);
  return database;
}

/** One request's transaction, shared by every service in its scope. */
@service({ lifetime: "scoped" })
export class Transaction {
  private connection?: Connection;
  private outcome?: Promise<unknown>;

  constructor(private readonly database: Database) {}

  /**
   * Commits if `work` resolves, and rolls back if it rejects. PGlite has one connection, and makes every other
   * transaction and query wait until then. So `work` must not wait for one of those, such as a cache miss.
   */
  run<T>(work: () => Promise<T>): Promise<T> {
    const outcome = this.database.transaction((connection) => {
      this.connection = connection;
      return work();
    });
    this.outcome = outcome;
    return outcome;
  }

  async query<Row>(sql: string, parameters: unknown[]): Promise<Row[]> {
    if (this.connection === undefined) throw new Error("The transaction has not begun: query inside run().");
    return (await this.connection.query<Row>(sql, parameters)).rows;
  }

  /** A request whose client has left can outlast the server. Waiting here keeps the database open until it ends. */
  async dispose(): Promise<void> {
    await Promise.allSettled([this.outcome]);
  }
}
