// A minimal ISELED master. It enumerates a short chain, turns every LED white, and then turns
// the first one dark red. The frames are fixed, and replies are waited out but not decoded.
module tiny_master (
    input  wire       clk,         // 2 MHz: one line bit a cycle
    input  wire       rst,
    input  wire [8:0] pause_bits,  // idle bits after a write; 37 is 43 % of a command
    input  wire       line,        // the level of SIO_P
    output reg        pull_low,    // 1 pulls SIO_P low
    output wire       done
);
    localparam [6:0] FRAME_BITS    = 86;
    localparam [8:0] POWER_UP_BITS = 320;  // 160 µs
    localparam [8:0] REPLIES_BITS  = 500;  // the longest silence of 4 slow LEDs before they answer

    // Frame sync and frequency sync; instruction, address, data and CRC, coded; six ones.
    localparam [19:0] SYNC = 20'b000000000000000_10101;
    localparam [59:0] INIT =
        60'b10011_00100_00100_01001_00100_00100_00100_00100_00100_01011_10100_10011;
    localparam [59:0] ALL_WHITE =
        60'b10001_00100_00100_00100_11101_11101_11101_11101_11101_11101_00100_10010;
    localparam [59:0] FIRST_RED =
        60'b10001_00100_00100_01001_00100_01001_00100_00100_00100_00100_01011_11011;

    reg [1:0]  started;    // frames so far
    reg [85:0] shifter;
    reg [6:0]  bits_left;
    reg [8:0]  idle_left;
    reg [1:0]  line_sync;  // replies run on the LEDs' clocks

    wire [59:0] fields = started == 0 ? INIT : started == 1 ? ALL_WHITE : FIRST_RED;
    wire        awaits_replies = started == 1;

    assign done = started == 3 && bits_left == 0 && idle_left == 0;

    always @(posedge clk) begin
        line_sync <= {line_sync[0], line};
        pull_low  <= 0;
        if (rst) begin
            started   <= 0;
            bits_left <= 0;
            idle_left <= POWER_UP_BITS;
        end else if (bits_left != 0) begin
            pull_low  <= !shifter[85];
            shifter   <= shifter << 1;
            bits_left <= bits_left - 1;
            // Loading the next frame takes one idle bit more.
            idle_left <= awaits_replies ? REPLIES_BITS : pause_bits - 1;
        end else if (awaits_replies && !line_sync[1]) begin
            idle_left <= REPLIES_BITS;
        end else if (idle_left != 0) begin
            idle_left <= idle_left - 1;
        end else if (!done) begin
            shifter   <= {SYNC, fields, 6'b111111};
            bits_left <= FRAME_BITS;
            started   <= started + 1;
        end
    end
endmodule
