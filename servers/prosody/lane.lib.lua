-- A queue of questions, of which only so many batches are with the component at once.
--
-- Each kind of question has a lane of its own, so that a flood of one kind delays no other. A
-- question's timeout starts when it is sent, so a long queue is no outage.

local MAX_BATCH_BYTES = 64 * 1024;

-- `size` questions make a batch, and `window` batches may be open. send(questions) sends one.
local function new(size, window, send)
	local lane = {};
	local queue, first, last, open = {}, 1, 0, 0;

	local function take_batch()
		local batch, bytes = {}, 0;
		while first <= last and #batch < size do
			bytes = bytes + #queue[first].text;
			if bytes > MAX_BATCH_BYTES then break; end
			batch[#batch+1], queue[first], first = queue[first], nil, first + 1;
		end
		if first > last then first, last = 1, 0; end
		return batch;
	end

	-- Questions gather while a batch is under way, until they fill the next.
	local function send_what_is_due()
		while first <= last and (open == 0 or open < window and last - first + 1 >= size) do
			open = open + 1;
			send(take_batch());
		end
	end

	function lane.add(question)
		last = last + 1;
		queue[last] = question;
		send_what_is_due();
	end

	function lane.close_batch()
		open = open - 1;
		send_what_is_due();
	end

	-- Empties the lane, and appends the questions that were not sent yet.
	function lane.drain_into(questions)
		for i = first, last do questions[#questions+1] = queue[i]; end
		queue, first, last, open = {}, 1, 0, 0;
	end

	return lane;
end

return { new = new };
