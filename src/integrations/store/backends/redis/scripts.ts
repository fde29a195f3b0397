// The Lua scripts that make each operation atomic. Each has one key, so that it runs on a Cluster too, except
// `FINISH_UPLOAD`, whose two keys share a hash slot.
import { HEAD_LENGTH } from "../../format/records";

// A Redis key that is not a string counts as no record. Any other failure, such as a command that the ACL forbids,
// must not pass for that, so the command is run again to raise its error.
const READ = `local function read(...)
  local reply = redis.pcall(...)
  if type(reply) ~= "table" then return reply or "" end
  return reply.err:find("WRONGTYPE") and "" or redis.call(...)
end`;

const READ_HEAD = `${READ}
local head = read("GETRANGE", KEYS[1], 0, ${HEAD_LENGTH})`;

/** Arguments: "any" or "same", the expected head, the new record or nothing, and its life. */
export const SWAP = `${READ_HEAD}
if ARGV[1] ~= "any" and head:sub(1, ${HEAD_LENGTH}) ~= ARGV[2] then return 0 end
if ARGV[3] == "" then redis.call("DEL", KEYS[1]) else redis.call("SET", KEYS[1], ARGV[3], "PX", ARGV[4]) end
return 1`;

// A client may send a command again after a reconnect. The server's time is hashed into the token, so that the repeat
// makes a new token and cannot bring back one that has been revoked meanwhile.
const READ_TIME = `local time = redis.call("TIME")`;
const WRITE_TOKEN = `local record = "\\130\\1\\112" .. redis.sha1hex(ARGV[1] .. time[1] .. "." .. time[2]):sub(1, 16)
redis.call("SET", KEYS[1], record, "PX", ARGV[2])
return record`;

/** Arguments: a random text, the token's life, and the token that must be there or nothing. Gives nothing if it is not. */
export const NEW_TOKEN = `${READ_TIME}
${READ_HEAD}
if ARGV[3] ~= "" and head ~= "\\130\\1\\112" .. ARGV[3] then return "" end
${WRITE_TOKEN}`;

/**
 * As `NEW_TOKEN` with two arguments, but keeps a token that is there. It reads the time either way, so that an ACL without TIME fails
 * every stamp, and cannot seem to have been mended.
 */
export const STAMP = `${READ_TIME}
${READ_HEAD}
if #head == ${HEAD_LENGTH} and head:sub(1, 3) == "\\130\\1\\112" then
  if redis.call("PTTL", KEYS[1]) < tonumber(ARGV[2]) then redis.call("PEXPIRE", KEYS[1], ARGV[2]) end
  return head
end
${WRITE_TOKEN}`;

/** Deletes a record. */
export const DELETE = `return redis.call("DEL", KEYS[1])`;

// A full server refuses a script whose first write is a SET, but allows it after a PEXPIRE, whose effect the SET then
// undoes. A DEL would not do: while a Cluster moves the key's slot, a key that is gone belongs to the other node.
const READ_COUNT = `${READ}
local count = tonumber(read("GET", KEYS[1]))
local function setCount(call, number)
  call("PEXPIRE", KEYS[1], 60000)
  return call("SET", KEYS[1], number)
end`;

/**
 * Counts a change and publishes it. Arguments: what follows its number in the message, and the channels. Gives 1 if
 * it made the counter, and the error if the first channel was refused.
 */
export const ANNOUNCE = `${READ_COUNT}
local number, refusal = (count or 0) + 1, ""
setCount(redis.call, number)
for at = 2, #ARGV do
  local reply = redis.pcall("PUBLISH", ARGV[at], number .. " " .. ARGV[1])
  if at == 2 and type(reply) == "table" then refusal = reply.err end
end
return {count and 0 or 1, refusal}`;

/** Gives 1 if it made the counter, the count, and the id that the server took when it started, if it may read that. */
export const COUNT = `${READ_COUNT}
local isNew = not count and setCount(redis.pcall, 0).ok
local info = redis.pcall("INFO", "server")
return {isNew and 1 or 0, count or 0, type(info) == "string" and info:match("run_id:(%x+)") or ""}`;

/** Gives the `maxmemory` of the key's server, if it may read that. Hosted servers forbid CONFIG, but allow INFO. */
export const MAX_MEMORY = `local info = redis.pcall("INFO", "memory")
return type(info) == "string" and info:match("\\nmaxmemory:(%d+)") or ""`;

/** Gives a part of a record, or nothing if the record has been replaced. Arguments: its head, and the range. */
export const READ_PIECE = `${READ_HEAD}
return head:sub(1, ${HEAD_LENGTH}) == ARGV[1] and redis.call("GETRANGE", KEYS[1], ARGV[2], ARGV[3])`;

/**
 * Writes a part of an upload. Arguments: its offset, its bytes, the upload's life, and "new" for the first. Gives 0 if
 * the earlier parts have been evicted.
 */
export const WRITE_PIECE = `if ARGV[4] ~= "new" and redis.call("PEXPIRE", KEYS[1], ARGV[3]) == 0 then return 0 end
redis.call("SETRANGE", KEYS[1], ARGV[1], ARGV[2])
return redis.call("PEXPIRE", KEYS[1], ARGV[3])`;

/**
 * As `SWAP`, with the upload in the second key as the new record. Arguments: the expected head, and the life. Gives -1
 * if the upload has been evicted.
 */
export const FINISH_UPLOAD = `${READ_HEAD}
if head:sub(1, ${HEAD_LENGTH}) ~= ARGV[1] then return 0 end
if redis.call("PTTL", KEYS[2]) < 0 then return -1 end
redis.call("RENAME", KEYS[2], KEYS[1])
return redis.call("PEXPIRE", KEYS[1], ARGV[2])`;
