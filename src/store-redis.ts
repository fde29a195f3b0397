export { redisStore, type RedisClient, type RedisStoreOptions } from "./integrations/store/redis";
