// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// circomlib's Poseidon of one element, as poseidon-solidity's PoseidonT2 offers it.
interface Poseidon {
    function hash(uint256[1] calldata input) external pure returns (uint256);
}

/// The registry of the WAKU-RLN-RELAY paper: an ordered list of staked members. Peers build the
/// tree from its events, so every call has a constant cost. It has no owner. It is not audited.
contract Registry {
    uint256 public constant RLNX_REGISTRY_VERSION = 2;
    uint256 private constant FIELD = 21888242871839275222246405745257275088548364400416034343698204186575808495617;

    enum Status { Unknown, Active, Leaving, Gone }

    struct Member {
        Status status;
        uint32 limit;
        /// Once the member is no longer active, the index may be someone else's.
        uint32 index;
        address owner;
        uint64 withdrawableAt;
    }

    Poseidon public immutable poseidon;
    uint256 public immutable stakePerMessage;
    uint32 public immutable maxLimit;
    uint8 public immutable depth;
    /// Seconds for which a member who has left can still be slashed.
    uint32 public immutable withdrawalDelay;
    /// Blocks between a slasher's pledge and its reveal.
    uint32 public immutable revealDelay;
    uint8 public immutable burnPercent;
    uint256 public immutable deployedBlock;

    /// The lowest index that has never been given out.
    uint32 public nextIndex;
    /// The indices of removed members, as a stack. They are given out before any new one.
    uint32 private freeCount;
    mapping(uint32 => uint32) private freeIndices;
    /// By identity commitment. One that is gone cannot return, since its secret may be public.
    mapping(uint256 => Member) public members;
    /// The block of each pledge.
    mapping(bytes32 => uint256) public pledges;

    event Registered(uint32 index, uint256 commitment, uint32 limit);
    event Removed(uint32 index);
    event Slashed(uint256 commitment, address beneficiary, uint256 reward);

    constructor(Poseidon poseidon_, uint256 stakePerMessage_, uint32 maxLimit_, uint8 depth_, uint32 withdrawalDelay_, uint32 revealDelay_, uint8 burnPercent_) {
        require(poseidon_.hash([uint256(1)]) == 0x29176100eaa962bdc1fe6c654d6a3c130e96a4d1168b33848b897dc502820133, "not Poseidon");
        // Without a burn, a spammer would slash itself and lose nothing.
        require(maxLimit_ > 0 && depth_ > 0 && depth_ <= 32 && revealDelay_ > 0 && burnPercent_ > 0 && burnPercent_ <= 100, "bad terms");
        // A member who spams and leaves must stay slashable while its last messages are accepted
        // and a pledge ripens, at 12 seconds a block.
        require(withdrawalDelay_ >= 60 + 12 * uint256(revealDelay_), "the withdrawal delay is too short");
        poseidon = poseidon_;
        stakePerMessage = stakePerMessage_;
        maxLimit = maxLimit_;
        depth = depth_;
        withdrawalDelay = withdrawalDelay_;
        revealDelay = revealDelay_;
        burnPercent = burnPercent_;
        deployedBlock = block.number;
    }

    function register(uint256 commitment, uint32 limit) external payable {
        require(commitment != 0 && commitment < FIELD, "not a commitment");
        require(limit != 0 && limit <= maxLimit, "the limit is out of range");
        require(msg.value == stakePerMessage * limit, "wrong stake");
        require(members[commitment].status == Status.Unknown, "registered before");
        uint32 index = takeIndex();
        members[commitment] = Member(Status.Active, limit, index, msg.sender, 0);
        emit Registered(index, commitment, limit);
    }

    /// Removes the leaf at once. The stake stays until the delay has passed.
    function leave(uint256 commitment) external {
        Member storage member = members[commitment];
        require(member.status == Status.Active && member.owner == msg.sender, "not this wallet's active member");
        member.status = Status.Leaving;
        member.withdrawableAt = uint64(block.timestamp) + withdrawalDelay;
        removeLeaf(member.index);
    }

    function withdraw(uint256 commitment) external {
        Member storage member = members[commitment];
        require(member.status == Status.Leaving && member.owner == msg.sender, "not this wallet's leaving member");
        require(block.timestamp >= member.withdrawableAt, "the withdrawal delay has not passed");
        member.status = Status.Gone;
        pay(msg.sender, stakePerMessage * member.limit);
    }

    /// The first step of slashing: keccak256(abi.encode(secret, beneficiary)). Whoever reads the
    /// secret from the second step in the mempool has no pledge that is old enough.
    function pledge(bytes32 hidden) external {
        // Repeating someone's pledge must not make it young again.
        if (pledges[hidden] == 0) pledges[hidden] = block.number;
    }

    function slash(uint256 secret, address beneficiary) external {
        uint256 pledged = pledges[keccak256(abi.encode(secret, beneficiary))];
        require(pledged != 0 && block.number >= pledged + revealDelay, "no pledge, or too young a one");
        require(secret < FIELD, "not a secret");
        uint256 commitment = poseidon.hash([secret]);
        Member storage member = members[commitment];
        require(member.status == Status.Active || member.status == Status.Leaving, "not a member");
        // A member who is leaving has given up its leaf already.
        if (member.status == Status.Active) removeLeaf(member.index);
        member.status = Status.Gone;

        uint256 stake = stakePerMessage * member.limit;
        uint256 reward = stake * (100 - burnPercent) / 100;
        emit Slashed(commitment, beneficiary, reward);
        pay(address(0), stake - reward);
        pay(beneficiary, reward);
    }

    function takeIndex() private returns (uint32) {
        if (freeCount > 0) return freeIndices[--freeCount];
        require(uint256(nextIndex) >> depth == 0, "the group is full");
        return nextIndex++;
    }

    /// Called once for each member, as it stops being active.
    function removeLeaf(uint32 index) private {
        freeIndices[freeCount++] = index;
        emit Removed(index);
    }

    function pay(address to, uint256 amount) private {
        (bool paid,) = to.call{value: amount}("");
        require(paid, "the payment was refused");
    }
}
