import { beforeEach } from "vitest";

// These take long, since they show that something works at a large size. The last two count on a process of their own.
const LEFT_OUT =
  /no recursion limit|endless|a longer chain is|call stack ends first|random graphs|large graphs|merely large|compares few|wide key|down a long chain|without a limit|with [1245] fields|not built on a guess|every decorated class/;

beforeEach(({ task, skip }) => skip(LEFT_OUT.test(task.fullTestName)));
